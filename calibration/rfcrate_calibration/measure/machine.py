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
from rfcrate_devices import detect_profile
from rfcrate_devices.machine import describe_machine
from rfcrate_runtime.backends import AUTO_ORDER, BACKENDS, ONLY_BY_NAME
from rfcrate_runtime.backends.tensorrt.building.target import choose_target

# ONNX Runtime comes first, because the first FP32 outputs are the reference for all the others.
MEASURING_ORDER = (*reversed(AUTO_ORDER), *ONLY_BY_NAME)


@dataclass(frozen=True)
class Machine:
    name: str  # as the report titles it
    profile: str  # the name of its device profile
    facts: dict[str, Any]
    versions: dict[str, str]  # by library
    backends: list[str]  # those to measure
    unusable: dict[str, str]  # the others, each with the reason


def examine_machine(wanted: Sequence[str]) -> Machine:
    """Finds the back ends that work here. If `wanted` names some, each of those must work."""
    facts = {**describe_machine(), "gpu": None}
    profile = detect_profile()
    versions = _versions()
    usable, unusable = [], {}
    for name in dict.fromkeys(wanted or MEASURING_ORDER):
        if name not in BACKENDS:
            fix = suggest(name, MEASURING_ORDER)
            raise InputError("--backend", f"there is none called '{name}'", fix)
        try:
            if BACKENDS[name].on_gpu:
                target = choose_target(None)
                profile = target.profile
                facts["gpu"] = target.gpu.name if target.gpu else None
                versions[target.library.name] = target.library.version
            else:
                release, _, _build = BACKENDS[name].library_version().partition("-")
                versions[name] = release
            usable.append(name)
        except RfcrateError as error:
            if wanted:
                raise InputError(f"--backend {name}", error.cause, error.fix) from None
            unusable[name] = reason(error)
    if not usable:
        raise RfcrateError("calibrate", "no back end works here", "rfcrate doctor gives the fixes.")
    processors = " and ".join(str(facts[key]) for key in ("cpu", "gpu") if facts[key])
    title = facts["jetson"] or processors or profile.title
    return Machine(str(title), profile.name, facts, versions, usable, unusable)


def _versions() -> dict[str, str]:
    versions = {"rfcrate": __version__}
    for name in ("numpy", "torch", "onnx", "onnxruntime"):
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return versions
