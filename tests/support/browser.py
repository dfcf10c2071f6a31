"""Headless Chromium, driven through its DevTools protocol on a pair of pipes.

with open_browser() as browser:
    browser.open(page, width=390, dark=True)
    browser.assert_sound()
    browser.evaluate("document.querySelector('h1').innerText")
    browser.screenshot(picture)
"""

import base64
import json
import os
import select
import shutil
import signal
import subprocess
import tempfile
from contextlib import contextmanager

import pytest

NAMES = ("chromium", "chromium-browser", "google-chrome", "google-chrome-stable")
FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --hide-scrollbars --remote-debugging-pipe"
)
NO_NETWORK = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
TIMEOUT_S = 120


@contextmanager
def open_browser():
    program = next(filter(None, map(shutil.which, NAMES)), None)
    if not program or os.name != "posix":
        pytest.skip("needs Chromium or Chrome on the PATH of a POSIX system")
    as_root = ["--no-sandbox"] if os.geteuid() == 0 else []  # it will not start otherwise
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile:
        command = [program, *FLAGS.split(), NO_NETWORK, *as_root, f"--user-data-dir={profile}"]
        # Chromium reads commands from descriptor 3 and answers on 4.
        on_pipes = ["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1', "sh", *command]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
        with subprocess.Popen(on_pipes, start_new_session=True, **pipes) as process:
            try:
                yield Browser(process)
            finally:
                os.killpg(process.pid, signal.SIGKILL)


class Browser:
    def __init__(self, process):
        self._process, self._unread, self._events, self._session = process, b"", [], {}
        target = self._call("Target.createTarget", url="about:blank")
        self._session = self._call("Target.attachToTarget", flatten=True, **target)
        for domain in ("Page", "Network", "Log", "Runtime"):
            self._call(f"{domain}.enable")

    def open(self, page, width=1200, dark=False):
        """`page` is a file's path, or a URL on 127.0.0.1."""
        self._url = page if isinstance(page, str) else page.resolve().as_uri()
        self.set_screen(width, dark)
        self._navigate("about:blank")  # or the page before could still log an error
        self._navigate(self._url)

    def _navigate(self, url):
        self._events.clear()
        self._call("Page.navigate", url=url)
        while not self._seen("Page.loadEventFired"):
            self._events.append(self._receive())

    def set_screen(self, width, dark=False):
        self._width = width
        screen = {"width": width, "height": 800, "deviceScaleFactor": 1, "mobile": False}
        self._call("Emulation.setDeviceMetricsOverride", **screen)
        scheme = {"name": "prefers-color-scheme", "value": "dark" if dark else "light"}
        self._call("Emulation.setEmulatedMedia", features=[scheme])

    def press(self, key, code):
        for kind in ("rawKeyDown", "keyUp"):
            self._call("Input.dispatchKeyEvent", type=kind, key=key, windowsVirtualKeyCode=code)

    def accessible_names(self):
        """(role, name) of all that a screen reader is given."""
        nodes = self._call("Accessibility.getFullAXTree")["nodes"]
        named = [node for node in nodes if not node["ignored"] and "name" in node]
        return {(node["role"]["value"], node["name"]["value"]) for node in named}

    def requested_urls(self):
        urls = {each["request"]["url"] for each in self._seen("Network.requestWillBeSent")}
        return {url for url in urls if not url.startswith("data:")}

    def errors(self):
        logged = [each["entry"]["text"] for each in self._seen("Log.entryAdded")]
        return logged + self._seen("Runtime.exceptionThrown")

    def evaluate(self, expression):
        reply = self._call("Runtime.evaluate", expression=expression, returnByValue=True)
        assert "exceptionDetails" not in reply, reply
        return reply["result"].get("value")

    def assert_sound(self):
        """The page fits its width, holds no script, asks for nothing else and logs no error."""
        assert self.evaluate("document.documentElement.scrollWidth") <= self._width
        assert self.evaluate("document.scripts.length") == 0
        assert self.requested_urls() == {self._url}
        assert self.errors() == []

    def screenshot(self, path, top=0, height=None):
        """A PNG of the whole page, or of `height` pixels from `top`."""
        height = height or self.evaluate("document.documentElement.scrollHeight") - top
        clip = {"x": 0, "y": top, "width": self._width, "height": height, "scale": 1}
        reply = self._call("Page.captureScreenshot", clip=clip, captureBeyondViewport=True)
        path.write_bytes(base64.b64decode(reply["data"]))

    def _seen(self, method):
        return [event["params"] for event in self._events if event["method"] == method]

    def _call(self, method, **params):
        request = {"id": 1, "method": method, "params": params, **self._session}
        self._process.stdin.write(json.dumps(request).encode() + b"\0")
        while "id" not in (message := self._receive()):
            self._events.append(message)
        assert "error" not in message, message
        return message["result"]

    def _receive(self):
        while b"\0" not in self._unread:
            assert select.select([self._process.stdout], [], [], TIMEOUT_S)[0], "Chromium is silent"
            chunk = self._process.stdout.read(2**20)
            assert chunk, "Chromium has stopped"
            self._unread += chunk
        message, _, self._unread = self._unread.partition(b"\0")
        return json.loads(message)
