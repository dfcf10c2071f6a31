"""Where the fields of an ESP32's line are: by the names in a header, or else by their number."""

from __future__ import annotations

from typing import Literal, NamedTuple

from rfcrate.capture.wifi.text.cells import (
    MAC_NAMES,
    SEPARATORS,
    as_text,
    column_key,
    label_places,
    place_of,
)

Firmware = Literal["esp-csi", "csi-tool", "c5-c6", "console", "unknown"]
_DATA_NAMES = ("data", "csi_data", "csi", "csi_raw", "raw_csi", "raw_data", "csi_values", "buf")
# Only Espressif's firmware and ESP32-CSI-Tool use these names.
_OWN_NAMES = {"local_timestamp", "secondary_channel", "channel_secondary", "sig_mode", "first_word"}


class Columns(NamedTuple):
    """Places among a line's cells. None for a column that has been dropped."""

    firmware: Firmware
    data: int
    mac: int | None
    timestamp: int | None  # the radio's own, in microseconds
    length: int | None
    secondary_channel: int | None
    labels: tuple[int, ...] = ()


# By the place of the data in a line that starts with CSI_DATA.
AS_PRINTED = {
    14: Columns("c5-c6", 14, mac=2, timestamp=9, length=12, secondary_channel=None),
    24: Columns("esp-csi", 24, mac=2, timestamp=18, length=22, secondary_channel=17),
    25: Columns("csi-tool", 25, mac=2, timestamp=18, length=24, secondary_channel=17),
    # console_test, before and after it printed the gains
    27: Columns("console", 27, mac=5, timestamp=21, length=25, secondary_channel=20, labels=(4, 3)),
    29: Columns("console", 29, mac=5, timestamp=21, length=27, secondary_channel=20, labels=(4, 3)),
}


class Header(NamedTuple):
    separator: bytes
    keys: list[str]
    columns: Columns | None  # None if it names no column of data

    @property
    def is_espressifs(self) -> bool:
        """Whether it shows an ESP32's log, even if the column of CSI_DATA has been dropped."""
        return not _OWN_NAMES.isdisjoint(self.keys)

    @property
    def is_as_printed(self) -> bool:
        printed = self.columns and AS_PRINTED.get(self.columns.data)
        return bool(printed and self.columns and printed[:-1] == self.columns[:-1])


def read_header(line: bytes, label_column: str | None) -> Header | None:
    """None unless the line is the header of an ESP32's log."""
    separator = max((each.encode() for each in SEPARATORS), key=line.count)
    keys = [column_key(name) for name in as_text(line).split(separator.decode())]
    if _OWN_NAMES.isdisjoint(keys) and not {"type", "rssi"} <= set(keys):
        return None
    data = place_of(_DATA_NAMES, keys)
    if data is None:
        return Header(separator, keys, None)
    columns = Columns(
        firmware=_firmware(keys),
        data=data,
        mac=place_of(MAC_NAMES, keys),
        timestamp=place_of(["local_timestamp"], keys),
        length=place_of(["len", "csi_len"], keys),
        secondary_channel=place_of(["secondary_channel", "channel_secondary"], keys),
        labels=label_places(keys, label_column),
    )
    return Header(separator, keys, columns)


def _firmware(keys: list[str]) -> Firmware:
    if "taget" in keys or "taget_seq" in keys:
        return "console"
    if "role" in keys or "real_timestamp" in keys:
        return "csi-tool"
    if "secondary_channel" in keys or "channel_secondary" in keys:
        return "esp-csi"
    return "c5-c6" if "fft_gain" in keys and "sig_mode" not in keys else "unknown"
