"""Stand-ins for radios and their links, and patient ways to read a source."""

import os
import socket
import struct
import time
import tty

import numpy as np

from rfcrate_runtime.sources import Source

PATIENCE_S = 30  # only a failing test waits this long


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def read_until(source, done):
    """Everything read until `done(data)`."""
    data, deadline_s = b"", time.monotonic() + PATIENCE_S
    while not done(data):
        assert time.monotonic() < deadline_s, f"gave up after reading {data[:200]!r}"
        data += source.read(0.02)
    return data


def read_bytes(source, count):
    return read_until(source, lambda data: len(data) >= count)


def free_port(kind=socket.SOCK_DGRAM):
    with socket.socket(type=kind) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def nexmon_datagram(sequence, core=0):
    """From a BCM43455c0 on a 20 MHz channel. Every value is `sequence`."""
    header = struct.pack("<HbB6s4H", 0x1111, -50, 8, b"radio1", sequence << 4, core, 0x1006, 0x65)
    return header + np.full(128, sequence, "<i2").tobytes()


class Playback(Source):
    """Hands out `data` in chunks that ignore its records. Those in `backlog` need no wait."""

    name = "playback"

    def __init__(self, data, backlog=range(0), reconnect_at=None):
        self.data, self.position = data, 0
        self.backlog, self.reconnect_at = backlog, reconnect_at or len(data) + 1000

    def read(self, timeout_s):
        if not timeout_s and self.position not in self.backlog:
            return b""
        self.position += 777
        self.reconnects = int(self.position > self.reconnect_at)
        return self.data[self.position - 777 : self.position] or None

    def close(self):
        pass


class Cable:
    """A pseudo-terminal behind a link that comes and goes, as /dev/serial/by-id/... does."""

    def __init__(self, path):
        self.path, self.url = path, f"serial://{path}?baud=921600"
        self.plug()

    def plug(self):
        self.radio_end, self.host_end = os.openpty()
        tty.setraw(self.host_end)
        self.path.symlink_to(os.ttyname(self.host_end))

    def unplug(self):
        if self.path.is_symlink():
            self.path.unlink()
            os.close(self.radio_end)
            os.close(self.host_end)

    def write(self, data):
        while data:
            data = data[os.write(self.radio_end, data) :]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.unplug()
