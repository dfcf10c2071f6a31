"""A simulated ESP32, and a simulated person who obeys `record`."""

import os
import select
import subprocess
import time

from rfcrate.simulate.live import LiveSimulation
from rfcrate_runtime.recording.recorder import Prompter
from rfcrate_runtime.sources import Source
from tests.support.sources import Cable

BOOT_LOG = (
    b"ets Jul 29 2019 12:21:46\r\nrst:0x1 (POWERON_RESET),boot:0x13\r\nI (29) boot: ESP-IDF\r\n"
)
STEP_S = 0.08  # its lines fit in a terminal's buffer
PATIENCE_S = 240


class Performer(Source, Prompter):
    """The radio and the prompts of a `record` in this process, with a person who acts at GO.

    The radio sends only while `record` waits for it, so no take depends on the machine's speed.
    """

    name = "performer"

    def __init__(self, simulation):
        super().__init__()
        self.simulation, self._label = simulation, None

    def read(self, timeout_s):
        return self.simulation.record(STEP_S) if timeout_s else b""

    def close(self):
        pass

    def show(self, text, *, alert=False):
        super().show(text, alert=alert)
        if text.endswith(":"):  # as in "[1/30] push:"
            self._label = text.split()[1].removesuffix(":")
        if text == "GO":
            self.simulation.perform(self._label, after_s=0.25)


class Desk(Cable):
    """The radio on a pseudo-terminal. It sends as fast as the command reads, not in real time."""

    def __init__(self, path):
        super().__init__(path)
        self.simulation = LiveSimulation("esp32")
        self.process, self.stderr = None, ""

    def start(self, command, ready):
        """Starts a command on this port, and waits until its standard error holds `ready`."""
        self.stderr = ""
        self._deadline_s = time.monotonic() + PATIENCE_S
        arguments = [*map(str, command), "--source", self.url]
        self.process = subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=subprocess.PIPE)
        while ready not in self.stderr:
            assert self.process.poll() is None, self.finish().stderr
            self._listen(0.05)
        self.write(BOOT_LOG)

    def send_until(self, done):
        while not done() and self.process.poll() is None:
            if select.select([self.host_end], [], [], 0)[0]:  # the last step is still unread
                self._listen(0.001)
                continue
            self._listen(0)
            self.write(self.simulation.record(STEP_S))

    def finish(self):
        stdout, stderr = self.process.communicate(timeout=PATIENCE_S)
        self.stderr += stderr.decode()
        return subprocess.CompletedProcess(
            [], self.process.returncode, stdout.decode(), self.stderr
        )

    def _listen(self, timeout_s):
        assert time.monotonic() < self._deadline_s, self.stderr
        if select.select([self.process.stderr], [], [], timeout_s)[0]:
            self.stderr += os.read(self.process.stderr.fileno(), 65536).decode()

    def __exit__(self, *_):
        if self.process is not None:
            with self.process:
                self.process.kill()
        self.unplug()
