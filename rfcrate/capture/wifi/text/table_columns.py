"""Which cells of a home-made table hold the CSI, and what their names say about it."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

from rfcrate.capture.wifi.text.cells import MIN_VALUES, column_key
from rfcrate.capture.wifi.text.numbers import is_complex, is_list, is_real
from rfcrate.errors import InputError

# How many subcarriers WiFi radios give, with or without their nulls and further training fields.
WIFI_COUNTS = (30, 52, 56, 64, 90, 114, 128, 188, 190, 192, 242, 256, 306)
_ROLE_OF_WORD = {
    **dict.fromkeys(["a", "amp", "amps", "ampl", "amplitude", "amplitudes"], "amplitude"),
    **dict.fromkeys(["abs", "mag", "magnitude", "magnitudes"], "amplitude"),
    **dict.fromkeys(["p", "ph", "pha", "phs", "phi", "phase", "phases", "theta"], "phase"),
    **dict.fromkeys(["ang", "angle", "angles", "arg"], "phase"),
    **dict.fromkeys(["re", "real", "reals"], "real"),
    **dict.fromkeys(["q", "im", "img", "imag", "imaginary"], "imaginary"),
}
_CSI_WORD = re.compile(r"csi|carrier|(^|_)(sc|sub|subc)(_|$)")
# The last number in a name, and what stands before and after it.
_INDEXED = re.compile(r"(.*?)(-?)(?<!\d)(\d{1,4})(\D*)", re.DOTALL)
_RSSI_DBM = (-110, -10)
_ADD_HEADER = "Add a header that names the columns, as in time,rssi,amp_0,amp_1,..."


@dataclass(frozen=True)
class ValueColumns:
    places: tuple[int, ...]  # of one receive antenna after another; first parts, then second parts
    in_lists: bool = False  # each of those cells holds a list
    values: str | None = None  # what the names say that they are
    antennas: int = 1
    in_degrees: bool = False
    indices: tuple[int, ...] = ()  # the numbers in the names of one set of columns
    named_as_csi: bool = False
    unused_stem: str | None = None  # of a set that may hold the phases which are missing


class _Group(NamedTuple):
    """Columns whose names differ only in an index, or one column of lists."""

    stem: str
    places: tuple[int, ...]
    indices: tuple[int, ...] = ()


def numbered_groups(names: Sequence[str]) -> list[_Group]:
    """Such as amp_0 to amp_51, each in order of its index."""
    members = defaultdict(list)
    for place, name in enumerate(names):
        if match := _INDEXED.fullmatch(name):
            before, minus, digits, after = match.groups()
            members[column_key(f"{before} {after}")].append((minus, int(digits), place))
    groups = []
    for stem, found in members.items():
        # If every name has a minus sign, it is a hyphen.
        is_signed = not all(minus for minus, _, _ in found)
        indexed = sorted((-n if minus and is_signed else n, place) for minus, n, place in found)
        indices, places = zip(*indexed, strict=True)
        # Bare numbers are names only if they are in order. Otherwise this is a row of values.
        is_row = is_real(names[places[0]]) and sorted(places) not in ([*places], [*places][::-1])
        if len(set(indices)) == len(found) >= MIN_VALUES and not is_row:
            groups.append(_Group(stem, places, indices))
    return groups


def by_header(
    names: Sequence[str], rows: Sequence[Sequence[str]], declared: str | None, source: object
) -> ValueColumns:
    lists = [_Group(column_key(names[place]), (place,)) for place in _list_places(rows, len(names))]
    groups = lists or numbered_groups(names)
    by_role = defaultdict(list)
    for group in groups:
        by_role[_role(group.stem, groups)].append(group)
    raw = by_role[None]
    if declared in ("iq", "qi", "complex") and len(raw) == 1:
        chosen, values = raw, None
    elif by_role["real"] and by_role["imaginary"] and declared in (None, "iq", "qi"):
        chosen, values = _paired(by_role["real"], by_role["imaginary"], source), "iq"
    elif by_role["amplitude"] and by_role["phase"] and declared != "amplitude":
        chosen, values = _paired(by_role["amplitude"], by_role["phase"], source), "amplitude-phase"
    elif by_role["amplitude"]:
        chosen, values = by_role["amplitude"], "amplitude"
    elif len(raw) == 1:
        chosen, values = raw, None
    else:
        stems = ", ".join(f"'{group.stem:.40}'" for group in groups[:5]) or "none"
        cause = f"has no one set of columns that could be CSI (it has {stems})"
        raise InputError(source, cause, _ADD_HEADER)
    is_pair = values in ("iq", "amplitude-phase")
    if len({group.indices for group in chosen}) > 1:
        cause = "has sets of columns that are not numbered alike"
        raise InputError(source, cause, "Give each subcarrier a column in each set.")
    return ValueColumns(
        places=tuple(place for group in chosen for place in group.places),
        in_lists=bool(lists),
        values=values,
        antennas=len(chosen) // (2 if is_pair else 1),
        in_degrees=any("deg" in group.stem for group in chosen),
        indices=chosen[0].indices,
        unused_stem=raw[0].stem if raw and values == "amplitude" and not declared else None,
        named_as_csi=is_pair or any(_CSI_WORD.search(group.stem) for group in chosen),
    )


def by_content(rows: Sequence[Sequence[str]], first: int, source: object) -> ValueColumns:
    """For cells from `first` on, which have no names. An error unless only one reading fits."""
    width = len(rows[0])
    if lists := _list_places(rows, width):
        return ValueColumns(tuple(lists), in_lists=True)
    columns = {place: [row[place] for row in rows] for place in range(first, width)}
    literals = [place for place, cells in columns.items() if any(map(is_complex, cells))]
    if len(literals) >= MIN_VALUES:
        return ValueColumns(tuple(range(literals[0], literals[-1] + 1)))
    places = [place for place, cells in columns.items() if _mostly(is_real, cells)]
    numbers = {place: _numbers(columns[place]) for place in places}
    while places and len(rows) > 3 and _counts_up(numbers[places[0]]):
        del places[0]
    places = _after_length_column(places, numbers)
    for end in (0, -1):
        if places and not _is_wifi_count(len(places)) and _is_rssi(numbers[places[end]]):
            del places[end]
    if not _is_wifi_count(len(places)) or places[-1] - places[0] >= len(places):
        cause = f"has rows of {len(numbers)} numbers, and no header to say which of them are CSI"
        raise InputError(source, cause, _ADD_HEADER)
    return ValueColumns(tuple(places))


def named_by_one(columns: ValueColumns, name: str) -> ValueColumns:
    """For values that all stand under a header's last name."""
    key = column_key(name)
    values = "amplitude" if _role(key, ()) == "amplitude" else None
    return replace(columns, values=values, named_as_csi=bool(_CSI_WORD.search(key)))


def _role(stem: str, groups: Sequence[_Group]) -> str | None:
    """I is in-phase beside Q, but imaginary beside R. Other lone letters need their partner too."""
    words = set(re.findall(r"[a-z]+", stem))
    beside = {word for group in groups for word in re.findall(r"[a-z]+", group.stem)}
    if "db" in words:
        return "decibels"
    if "i" in words and "q" in beside:
        return "real"
    if {"r", "i"} <= beside and words & {"r", "i"}:
        return "real" if "r" in words else "imaginary"
    if not {"a", "p"} <= beside:
        words -= {"a", "p"}
    roles = {_ROLE_OF_WORD[word] for word in words if word in _ROLE_OF_WORD}
    return roles.pop() if len(roles) == 1 else None


def _paired(firsts: list[_Group], seconds: list[_Group], source: object) -> list[_Group]:
    if len(firsts) != len(seconds):
        cause = f"has {len(firsts)} sets of '{firsts[0].stem:.40}', but {len(seconds)} to go with"
        raise InputError(source, f"{cause} them", "Remove the columns that are left over.")
    return [group for pair in zip(firsts, seconds, strict=True) for group in pair]


def _after_length_column(places: list[int], numbers: dict[int, list[float]]) -> list[int]:
    """Firmware often prints the buffer's length just before it. Any fields come before that."""
    for count, place in enumerate(places, start=1):
        rest = places[count:]
        is_length = set(numbers[place]) in ({len(rest)}, {len(rest) / 2})
        if is_length and _is_wifi_count(len(rest)) and not _is_wifi_count(len(places)):
            return rest
    return places


def _list_places(rows: Sequence[Sequence[str]], width: int) -> list[int]:
    return [place for place in range(width) if _mostly(is_list, [row[place] for row in rows])]


def _mostly(test: Callable[[str], bool], cells: Sequence[str]) -> bool:
    return 2 * sum(map(test, cells)) > len(cells)


def _numbers(cells: Sequence[str]) -> list[float]:
    return [float(cell.replace(",", ".")) for cell in cells if is_real(cell)]


def _counts_up(numbers: Sequence[float]) -> bool:
    """As a clock or a counter of packets does, and no subcarrier for long."""
    steps = [later - earlier for earlier, later in pairwise(numbers)]
    return min(steps, default=-1) >= 0 and 2 * steps.count(0) < len(steps)


def _is_rssi(numbers: Sequence[float]) -> bool:
    return all(_RSSI_DBM[0] <= number <= _RSSI_DBM[1] for number in numbers)


def _is_wifi_count(count: int) -> bool:
    return count in WIFI_COUNTS or count / 2 in WIFI_COUNTS
