"""Which Jetson this is, which JetPack it runs, and in which power mode."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path

from rfcrate.errors import InputError

ROOT = Path("/")  # of the system files that are read
OLDEST_L4T = (36, 4)  # JetPack 6.1

# The first Jetson Linux (L4T) release of each JetPack, newest first: (JetPack, its TensorRT).
JETPACKS = {
    (39, 2): ("7.2", "10.16"),
    (38, 0): ("7.0 or 7.1", "10.13"),
    (36, 4): ("6.1 or 6.2", "10.3"),
    (36, 0): ("6.0", "8.6"),
    (34, 0): ("5", "8.5 or older"),
    (31, 0): ("4", "8.2 or older"),
    (0, 0): ("3 or older", "4 or older"),
}
NEWEST_KNOWN_L4T_MAJOR = 39
CHIPS_BEFORE_JETPACK_6 = {"tegra210": "Nano or TX1", "tegra186": "TX2", "tegra194": "Xavier"}


@dataclass(frozen=True)
class Jetson:
    module: str
    compatible: tuple[str, ...]  # from the device tree: carrier board, module and chip
    l4t: tuple[int, int] | None  # the Jetson Linux release; None if a container hides its file
    power_mode: str | None

    @property
    def jetpack(self) -> str | None:
        if self.l4t is None or self.l4t[0] > NEWEST_KNOWN_L4T_MAJOR:
            return None
        jetpack, _ = _jetpack_and_tensorrt(self.l4t)
        return jetpack

    def has_part(self, part: str) -> bool:
        return any(part in entry for entry in self.compatible)

    def require_supported(self) -> None:
        """Raises where JetPack's TensorRT is too old for strongly typed engines."""
        for chip, family in CHIPS_BEFORE_JETPACK_6.items():
            if self.has_part(chip):
                cause = f"a Jetson {family} cannot run JetPack 6.1, the first with TensorRT 10.3"
                fix = "Use an Orin or Thor module, or the CPU: --backend onnxruntime."
                raise InputError(self.module, cause, fix)
        if self.l4t and self.l4t < OLDEST_L4T:
            jetpack, tensorrt = _jetpack_and_tensorrt(self.l4t)
            cause = f"JetPack {jetpack} has TensorRT {tensorrt}, and engines need 10.3 or later"
            fix = "Install JetPack 6.1 or later, or use the CPU: --backend onnxruntime."
            raise InputError(self.module, cause, fix)


def detect_jetson() -> Jetson | None:
    """None on any other machine."""
    entries = _read("proc/device-tree/compatible").split("\0")
    compatible = tuple(entry for entry in entries if entry)
    # That file starts like this: # R36 (release), REVISION: 4.3
    release = re.match(r"# R(\d+) \(\w+\), REVISION: (\d+)", _read("etc/nv_tegra_release"))
    if not release and not any(entry.startswith("nvidia,tegra") for entry in compatible):
        return None
    return Jetson(
        module=_read("proc/device-tree/model").strip("\0\n ") or "Jetson",
        compatible=compatible,
        l4t=(int(release[1]), int(release[2])) if release else None,
        power_mode=_power_mode(),
    )


def _jetpack_and_tensorrt(l4t: tuple[int, int]) -> tuple[str, str]:
    return next(release for first, release in JETPACKS.items() if l4t >= first)


def _power_mode() -> str | None:
    """The name that nvpmodel's configuration gives to the mode in its status file."""
    status = re.search(r"pmode:(\d+)", _read("var/lib/nvpmodel/status"))
    if not status:
        return None
    mode = int(status[1])
    name = re.search(rf"(?m)^<\s*POWER_MODEL\s+ID={mode}\s+NAME=(\w+)", _read("etc/nvpmodel.conf"))
    return name[1] if name else f"mode {mode}"


def _read(path: str) -> str:
    try:
        return (ROOT / path).read_text(encoding="utf-8", errors="replace")
    except OSError:
        return ""
