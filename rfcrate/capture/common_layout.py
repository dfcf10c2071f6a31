"""One array from packets whose antennas, streams or subcarriers change along the way."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from rfcrate.capture.packets import Layout, Packets

ODD_SHARE = 0.01  # a rarer layout is not worth the links that it would cost all the others


def count_layouts(runs: Iterable[Packets]) -> Counter[Layout]:
    counts: Counter[Layout] = Counter()
    for members in _by_layout(list(runs)):
        counts[members[0][1].layout] += sum(len(run) for _, run in members)
    return counts


def shared_layout(runs: Iterable[Packets], odd_share: float = ODD_SHARE) -> Layout:
    """What the packets have in common, leaving aside odd ones and those of another channel."""
    counts = count_layouts(runs)
    (shared, _), *others = counts.most_common()
    for layout, count in others:
        if count >= odd_share * counts.total():
            shared = _overlap(shared, layout) or shared
    return shared


def gather(runs: Sequence[Packets], layout: Layout) -> Packets:
    """The packets that cover `layout`, in order and cut down to it. There may be none."""
    groups = [members for members in _by_layout(runs) if members[0][1].layout.covers(layout)]
    lengths = np.zeros(len(runs), np.int64)
    for members in groups:
        lengths[[index for index, _ in members]] = [len(run) for _, run in members]
    owner = np.repeat(np.arange(len(runs)), lengths)
    csi, time_s = np.empty((len(owner), *layout.shape), np.complex64), np.empty(len(owner))
    for members in groups:
        joined = _join([run for _, run in members]).select(layout)
        if len(groups) == 1:
            return joined
        rows = np.isin(owner, [index for index, _ in members])
        csi[rows], time_s[rows] = joined.csi, joined.time_s
    return Packets(layout, csi, time_s)


def _by_layout(runs: Sequence[Packets]) -> list[list[tuple[int, Packets]]]:
    """Runs with their places. Parsers reuse Layout objects, and identity is cheap to hash."""
    groups: dict[int, list[tuple[int, Packets]]] = {}
    for index, run in enumerate(runs):
        groups.setdefault(id(run.layout), []).append((index, run))
    return list(groups.values())


def _join(runs: Sequence[Packets]) -> Packets:
    if len(runs) == 1:
        return runs[0]
    csi = np.concatenate([run.csi for run in runs])
    return Packets(runs[0].layout, csi, np.concatenate([run.time_s for run in runs]))


def _overlap(first: Layout, second: Layout) -> Layout | None:
    def both(name: str) -> tuple[int, ...]:
        return tuple(sorted(set(getattr(first, name)) & set(getattr(second, name))))

    subcarriers = both("subcarriers")
    junk = tuple(index for index in subcarriers if index in first.junk or index in second.junk)
    # Another bandwidth has another centre, so its equal indices are not the same frequencies.
    same_width = 2 * len(both("usable")) > max(len(first.usable), len(second.usable))
    if not (first.radio == second.radio and both("rx") and both("tx") and same_width):
        return None
    return Layout(
        radio=first.radio, rx=both("rx"), tx=both("tx"), subcarriers=subcarriers, junk=junk
    )
