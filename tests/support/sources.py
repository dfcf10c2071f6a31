import os
import socket
import time
import tty

PATIENCE_S = 30  # only a failing test waits this long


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
