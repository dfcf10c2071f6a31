"""One array from packets whose antennas, streams or subcarriers change along the way."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from rfcrate.capture.packets import Layout, Packets

# Up to this share of a recording's packets are dropped, rather than cut the rest down to them.
# Real Intel 5300 clips of one link have up to 10% of packets with a stream fewer.
ODD_SHARE = 0.15
# Whole recordings are worth more: up to this share of a data set's packets may be lost with them.
_ODD_RECORDINGS_SHARE = 0.05
_WIDE_BAND_PILOTS = 8


def count_layouts(runs: Iterable[Packets]) -> Counter[Layout]:
    """The number of packets of each layout."""
    counts: Counter[Layout] = Counter()
    for group in _group_by_layout(list(runs)):
        counts[group.layout] += sum(map(len, group.runs))
    return counts


def shared_layout(runs: Iterable[Packets], odd_share: float = ODD_SHARE) -> Layout:
    """The antennas, streams and subcarriers that all but `odd_share` of the packets have.

    It starts from the most frequent layout, and gives up links to the next most frequent for as
    long as too many packets would be lost. Layouts of another bandwidth have no say.
    """
    (shared, kept), *others = count_layouts(runs).most_common()
    others = [(layout, count) for layout, count in others if _intersection(shared, layout)]
    allowed = odd_share * (kept + sum(count for _, count in others))
    for layout, _ in others:
        if sum(count for each, count in others if not each.covers(shared)) <= allowed:
            break
        shared = _intersection(shared, layout) or shared
    return shared


def data_set_layout(recordings: Iterable[Sequence[Packets]]) -> Layout:
    """What recordings have in common, once each has dropped its own odd packets."""
    runs: list[Packets] = []
    for recording in filter(None, recordings):
        own = shared_layout(recording)
        groups = _group_by_layout(recording)
        runs += [run for group in groups if group.layout.covers(own) for run in group.runs]
    return shared_layout(runs, _ODD_RECORDINGS_SHARE)


def gather(runs: Sequence[Packets], layout: Layout) -> Packets:
    """The packets that cover `layout`, in order and cut down to it. There may be none."""
    groups = [group for group in _group_by_layout(runs) if group.layout.covers(layout)]
    if len(groups) == 1:
        return _join(groups[0].runs).select(layout)
    # Layouts can alternate with every packet. So each is cut down in one go, and its packets are
    # then put in their rows of the result.
    kept_lengths = np.zeros(len(runs), np.int64)
    for group in groups:
        kept_lengths[group.indices] = [len(run) for run in group.runs]
    run_of_row = np.repeat(np.arange(len(runs)), kept_lengths)
    csi = np.empty((len(run_of_row), *layout.shape), np.complex64)
    time_s = np.empty(len(run_of_row))
    for group in groups:
        packets = _join(group.runs).select(layout)
        rows = np.isin(run_of_row, group.indices)
        csi[rows], time_s[rows] = packets.csi, packets.time_s
    return Packets(layout, csi, time_s)


class _Group(NamedTuple):
    layout: Layout
    runs: list[Packets]
    indices: list[int]  # of those runs, among all


def _group_by_layout(runs: Sequence[Packets]) -> list[_Group]:
    # Hashing a Layout is slow. Parsers reuse their Layout objects, so the id serves as the key.
    indices_by_id: dict[int, list[int]] = {}
    for index, run in enumerate(runs):
        indices_by_id.setdefault(id(run.layout), []).append(index)
    return [
        _Group(runs[indices[0]].layout, [runs[index] for index in indices], indices)
        for indices in indices_by_id.values()
    ]


def _join(runs: Sequence[Packets]) -> Packets:
    if len(runs) == 1:
        return runs[0]
    csi = np.concatenate([run.csi for run in runs])
    time_s = np.concatenate([run.time_s for run in runs])
    return Packets(runs[0].layout, csi, time_s)


def _intersection(first: Layout, second: Layout) -> Layout | None:
    """None if the two share no link, or are not of the same radio and bandwidth."""
    rx, tx = _in_both(first.rx, second.rx), _in_both(first.tx, second.tx)
    # Another bandwidth has another centre, so equal indices are not the same frequencies there.
    # It shows in that at most half of the usable subcarriers are shared.
    shared_usable = _in_both(first.usable, second.usable)
    same_bandwidth = 2 * len(shared_usable) > max(len(first.usable), len(second.usable))
    same_band = same_bandwidth and first.empty == second.empty
    if not (first.radio == second.radio and rx and tx and same_band) or _pilots_differ(
        first, second
    ):
        return None
    subcarriers = _in_both(first.subcarriers, second.subcarriers)
    junk = _in_both(subcarriers, first.junk + second.junk)
    return first.model_copy(update={"rx": rx, "tx": tx, "subcarriers": subcarriers, "junk": junk})


def _pilots_differ(first: Layout, second: Layout) -> bool:
    """HE at 20 MHz has the indices of VHT at 80 MHz, a quarter as far apart. The pilots tell."""
    have_pilots = min(len(first.junk), len(second.junk)) >= _WIDE_BAND_PILOTS
    return have_pilots and not _in_both(first.junk, second.junk)


def _in_both(first: Iterable[int], second: Iterable[int]) -> tuple[int, ...]:
    return tuple(sorted(set(first) & set(second)))
