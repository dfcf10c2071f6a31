"""A serial port, as in serial:///dev/ttyUSB0?baud=921600 or serial://COM3, locked while in use."""

from __future__ import annotations

import errno
import re
from urllib.parse import parse_qsl, unquote

import serial

from rfcrate.errors import InputError
from rfcrate_runtime.sources.base import Notify, ReconnectingSource

DEFAULT_BAUD = 921_600  # esp-csi's; 115,200 baud carries only some 20 lines of CSI a second
_URL_FIX = f"Write it as serial:///dev/ttyUSB0?baud={DEFAULT_BAUD}"
_BUSY = "another program is using this port", "Close it first (a serial monitor, or rfcrate)."
_PROBLEM_OF_ERRNO = {  # (cause, fix)
    errno.EBUSY: _BUSY,
    errno.EAGAIN: _BUSY,
    errno.EACCES: (
        "you have no permission to use this port",
        "Join its group (sudo usermod -aG dialout $USER), then log in again.",
    ),
}


class SerialSource(ReconnectingSource):
    silence_fix = "Check the baud rate, and that the board gets WiFi packets from a transmitter."

    def __init__(self, url: str, notify: Notify) -> None:
        self._device, self._baud = _parse(url)
        self.bauds = (self._baud,)
        super().__init__(url, notify)

    def _connect(self) -> None:
        try:
            self._port = serial.Serial(self._device, self._baud, exclusive=True)
        except OSError as error:
            raise InputError(self.name, *self._problem(error)) from None
        except (ValueError, OverflowError):
            cause = f"the port does not take {self._baud} baud"
            raise InputError(self.name, cause, "Use the rate set in the firmware.") from None

    def _receive(self, timeout_s: float) -> bytes:
        """Waits for one byte and takes what came with it. pyserial would wait for a full count."""
        first = b""
        if timeout_s and not self._port.in_waiting:
            if self._port.timeout != timeout_s:  # setting it configures the whole port again
                self._port.timeout = timeout_s
            first = self._port.read(1)
        return first + self._port.read(self._port.in_waiting)

    def close(self) -> None:
        self._port.close()

    def _problem(self, error: OSError) -> tuple[str, str]:
        # On Windows pyserial gives the cause only in words, and a port in use denies access.
        if error.errno is None and "PermissionError" in str(error):
            return _BUSY
        if error.errno == errno.ENOENT or "FileNotFoundError" in str(error):
            return f"there is no device {self._device}", self._where_to_look()
        other = f"{self._device} cannot be opened as a serial port", "Check the device's name."
        return _PROBLEM_OF_ERRNO.get(error.errno or 0, other)

    def _where_to_look(self) -> str:
        from serial.tools.list_ports import comports

        if self._device.startswith("dev/"):
            return f"The path takes a third slash: serial:///{self._device}"
        ports = ", ".join(sorted(port.device for port in comports() if port.vid is not None))
        return f"USB serial ports here: {ports}." if ports else "Plug it in with a data cable."


def _parse(url: str) -> tuple[str, int]:
    _, _, after_scheme = url.partition("://")
    device, _, query = after_scheme.partition("?")
    if not device or "\0" in unquote(device):
        raise InputError(url, "names no device", _URL_FIX)
    baud = DEFAULT_BAUD
    for key, value in parse_qsl(query, keep_blank_values=True):
        if key != "baud":
            raise InputError(url, f"'{key}' is not a setting of a serial port", _URL_FIX)
        if not re.fullmatch(r"[1-9][0-9]{0,8}", value):
            raise InputError(url, f"'{value}' is not a baud rate", _URL_FIX)
        baud = int(value)
    return unquote(device), baud
