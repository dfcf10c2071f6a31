"""This machine: what it is, and which back ends it can run."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from importlib import metadata
from typing import Any

from rfcrate.errors import InputError, RfcrateError, suggest
from rfcrate.version import __version__
from rfcrate_calibration.measure.failures import reason
from rfcrate_calibration.report.schema import GPU_BACKENDS
from rfcrate_devices import detect_profile
from rfcrate_devices.machine import describe_machine
from rfcrate_export.targets.tensorrt.target import choose_target
from rfcrate_runtime.backends.openvino import import_openvino

BACKENDS = ("onnxruntime", "openvino", *GPU_BACKENDS)


@dataclass(frozen=True)
class Machine:
    name: str
    profile: str
    facts: dict[str, Any]
    versions: dict[str, str]
    backends: list[str]
    unusable: dict[str, str]


def examine_machine(wanted: Sequence[str]) -> Machine:
    """Every back end that works, or those in `wanted`, each of which then must."""
    facts = {**describe_machine(), "gpu": None}
    profile, versions, backends, unusable = detect_profile(), _versions(), [], {}
    for name in dict.fromkeys(wanted or BACKENDS):
        if name not in BACKENDS:
            fix = suggest(name, BACKENDS)
            raise InputError("--backend", f"there is none called '{name}'", fix)
        try:
            if name == "openvino":
                versions[name] = import_openvino().__version__.partition("-")[0]
            elif name in GPU_BACKENDS:
                target = choose_target(None)
                profile, facts["gpu"] = target.profile, target.gpu and target.gpu.name
                versions[target.library.name] = target.library.version
            backends.append(name)
        except RfcrateError as error:
            if wanted:
                raise InputError(f"--backend {name}", error.cause, error.fix) from None
            unusable[name] = reason(error)
    title = facts["jetson"] or " and ".join(str(facts[key]) for key in ("cpu", "gpu") if facts[key])
    return Machine(str(title or profile.title), profile.name, facts, versions, backends, unusable)


def _versions() -> dict[str, str]:
    versions = {"rfcrate": __version__}
    for name in ("numpy", "torch", "onnx", "onnxruntime"):
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return versions
