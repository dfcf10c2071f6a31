"""Names for the devices that send datagrams to one port, so that their packets are kept apart.

ESPectre and RuView do not report a transmitter's MAC address. A device is named by its IP address,
and a RuView node by its number too: 192.168.1.7, node3@192.168.1.7. `--mac` takes a whole name, or
either part of one.
"""

from __future__ import annotations

from typing import TypeVar

from rfcrate.capture.framing.pcap import Datagram
from rfcrate.capture.wifi.transmitters import MAX_TRACKED

RESTART_US = 1_000_000  # no ESP32 restarts and joins a network in less
Key = TypeVar("Key")
Value = TypeVar("Value")


class Senders:
    def __init__(self, wanted: str | None) -> None:
        self._wanted = wanted
        self._wanted_name: str | None = None  # of the first device that fitted `wanted`
        # By name without a port: the port that goes by that name, and when it last sent.
        self._owners: dict[str, tuple[int, int]] = {}
        self._names: dict[tuple[bytes, int | None], str] = {}  # by address with port, and node

    def name(self, datagram: Datagram, node: int | None) -> str:
        """Call it for each datagram in turn."""
        name = self._work_out_name(datagram, node)
        _remember(self._names, (datagram.sender, node), name)
        return name

    def last_name(self, datagram: Datagram, node: int | None) -> str | None:
        """What this datagram's sender was last called, if it has been heard."""
        return self._names.get((datagram.sender, node))

    def _work_out_name(self, datagram: Datagram, node: int | None) -> str:
        """The first device that fits `wanted` is called just that, and no other is."""
        address = ".".join(map(str, datagram.sender[:4]))
        parts = [address] if node is None else [f"node{node}", address]
        name = "@".join(parts)
        port = int.from_bytes(datagram.sender[4:], "big")
        name_with_port = f"{name}:{port}"
        if not self._owns_name(name, port, datagram.time_us):
            name = name_with_port
        if self._wanted is None:
            return name
        fits = self._wanted in (name, name_with_port, *parts, f"{address}:{port}")
        if fits and self._wanted_name is None:
            self._wanted_name = name
        if name == self._wanted_name:
            return self._wanted
        return name_with_port if name == self._wanted else name

    def _owns_name(self, name: str, port: int, time_us: int) -> bool:
        """A second port at an address is a second device, as behind a router that hides addresses.

        But if the first has fallen silent, it is the same device after a restart.
        """
        owner, last_us = self._owners.get(name, (port, time_us))
        if port != owner and abs(time_us - last_us) < RESTART_US:
            return False
        _remember(self._owners, name, (port, time_us))
        return True


def _remember(table: dict[Key, Value], key: Key, value: Value) -> None:
    """Once the table is full, the entry that was set longest ago makes room."""
    table.pop(key, None)
    table[key] = value
    if len(table) > MAX_TRACKED:
        del table[next(iter(table))]
