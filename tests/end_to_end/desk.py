"""A simulated ESP32 on a pseudo-terminal, and a simulated person who obeys `record`."""

import os
import re
import select
import subprocess
import time

from rfcrate.simulate.live import LiveSimulation
from tests.support.sources import Cable

BOOT_LOG = (
    b"ets Jul 29 2019 12:21:46\r\nrst:0x1 (POWERON_RESET),boot:0x13\r\nI (29) boot: ESP-IDF\r\n"
)
PROMPT = re.compile(r"\] (\w+): [\d ]*GO")
STEP_S = 0.08  # its lines fit in a terminal's buffer
PATIENCE_S = 240


class Desk(Cable):
    """The radio sends as fast as the command reads, so time on the air outruns the clock."""

    def __init__(self, path, seed=0):
        super().__init__(path)
        self.simulation = LiveSimulation("esp32", seed=seed)
        self.process, self.stderr = None, ""

    def come_back(self, seed):
        """The same person and room on a new clock, free of how `record`'s prompts were timed."""
        person, room = self.simulation.person, self.simulation.room
        self.simulation = LiveSimulation("esp32", seed=seed, person=person, room=room)
        return self.simulation

    def start(self, command, ready):
        """Starts a command on this port, and waits until its standard error holds `ready`."""
        self.stderr, self._prompts_obeyed = "", 0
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
            for label in PROMPT.findall(self.stderr)[self._prompts_obeyed :]:
                self.simulation.perform(label, after_s=0.25)
                self._prompts_obeyed += 1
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
