"""What `rfcrate doctor` finds: each part is tried, and each gap comes with its fix."""

from __future__ import annotations

import time
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import asdict
from functools import partial
from importlib import import_module, metadata
from pathlib import Path
from typing import Any

import numpy as np

from rfcrate.errors import InputError, RfcrateError, install_extra
from rfcrate.version import __version__
from rfcrate_devices import Jetson, detect_jetson, detect_profile
from rfcrate_devices.machine import describe_machine
from rfcrate_runtime.backends import AUTO_ORDER, BACKENDS, ONLY_BY_NAME, open_backend
from rfcrate_runtime.backends.base import interleaved, self_test
from rfcrate_runtime.backends.tensorrt.gpu import open_gpu, require_pycuda
from rfcrate_runtime.backends.tensorrt.library import RTX, load_library
from rfcrate_runtime.backends.tensorrt.replay import load_bindings
from rfcrate_runtime.bundle.format import Bundle
from rfcrate_runtime.diagnostics.latency import measure_inference

TIMED_CALLS = 50
SEND_REPORT = "This is unexpected. Please send us this report."

Finding = dict[str, Any]  # name and usable; then what was found, or else a cause and a fix


def diagnose(bundle_path: Path | None = None) -> dict[str, Any]:
    """What `rfcrate doctor --json` prints. Users send it to others, so it holds no host name."""
    # The bundle is tried first, while only the libraries that `rfcrate run` would load are loaded.
    trials = _try_bundle(Bundle.read(bundle_path)) if bundle_path else None
    components = _components()
    return {
        "rfcrate": __version__,
        "machine": describe_machine(),
        "components": components,
        "bundle": trials,
        "verdict": _verdict(components, trials),
    }


def _verdict(components: list[Finding], trials: dict[str, Any] | None) -> str:
    """What this machine is ready for, since most of what a report finds missing is optional."""
    usable = {each["name"] for each in components if each["usable"]}
    if trials:
        subject = "this bundle"
        backends = [each["name"] for each in trials["backends"] if each["usable"]]
    else:
        subject = "bundles"
        has_gpu = usable >= {"pycuda", "gpu"}
        installed = [name for name in AUTO_ORDER if name in usable]
        backends = [name for name in installed if has_gpu or not BACKENDS[name].on_gpu]
    if not backends:
        return f"Not ready: no back end here can run {subject}. The report gives each one's fix."
    training = "can" if "training" in usable else "cannot"
    verdict = f"Ready: this machine runs {subject} on {', '.join(backends)}, and {training} train."
    if any(BACKENDS[name].on_gpu for name in backends):
        return verdict
    return f"{verdict} No GPU is used, and none is needed."


def _finding(name: str, check: Callable[[], dict[str, Any]]) -> Finding:
    try:
        return {"name": name, "usable": True, **check()}
    except RfcrateError as error:
        # The finding's name says what failed, except where the fault is in a profile's file.
        is_file = error.subject.endswith((".yaml", ".yml"))
        cause = f"{error.subject}: {error.cause}" if is_file else error.cause
        return {"name": name, "usable": False, "cause": cause, "fix": error.fix}
    except Exception as error:  # the report matters most where a library does the unforeseen
        return {"name": name, "usable": False, "cause": f"{error!r:.300}", "fix": SEND_REPORT}


def _components() -> list[Finding]:
    """Each library and device. TensorRT for RTX is left out on a Jetson, which it cannot serve."""
    jetson = detect_jetson()
    checks: dict[str, Callable[[], str]] = {
        "profile": _profile,
        **({"jetpack": partial(_jetpack, jetson)} if jetson else {}),
        **{name: BACKENDS[name].library_version for name in reversed(AUTO_ORDER)},
        **({} if jetson else {RTX: lambda: load_library(RTX).version}),
        "pycuda": _pycuda,
        "gpu": _gpu,
        "cuda-bindings": lambda: f"for CUDA {load_bindings().CUDA_VERSION // 1000}",
        "training": _training_libraries,
    }
    return [_component(name, check) for name, check in checks.items()]


def _component(name: str, check: Callable[[], str]) -> Finding:
    return _finding(name, lambda: {"found": check()})


def _profile() -> str:
    compute_capability = None
    with suppress(RfcrateError):
        compute_capability = open_gpu().compute_capability
    profile = detect_profile(compute_capability)
    return f"{profile.name} ({profile.title})"


def _jetpack(jetson: Jetson) -> str:
    jetson.require_supported()
    return jetson.jetpack or "of no known version"


def _pycuda() -> str:
    require_pycuda()
    return import_module("pycuda").VERSION_TEXT


def _gpu() -> str:
    gpu = open_gpu()
    size = f"{gpu.multiprocessors} multiprocessors, {gpu.memory_bytes / 2**30:.1f} GiB"
    return f"{gpu.name}, compute capability {gpu.compute_capability}, {size}"


def _training_libraries() -> str:
    try:
        return ", ".join(f"{name} {metadata.version(name)}" for name in ("torch", "onnx"))
    except metadata.PackageNotFoundError as error:
        fix = f"Only training and exporting a run need it. {install_extra('train')}"
        raise InputError("training", f"{error.name} is not installed", fix) from None


def _try_bundle(bundle: Bundle) -> dict[str, Any]:
    names = (*AUTO_ORDER, *ONLY_BY_NAME)
    return {
        "precision": bundle.manifest.precision,
        "plans": list(bundle.plans),
        "test_vectors": len(bundle.self_test[0]),
        "tolerance": bundle.manifest.self_test_tolerance,
        "backends": [_finding(name, partial(_try_backend, bundle, name)) for name in names],
    }


def _try_backend(bundle: Bundle, name: str) -> dict[str, Any]:
    began = time.perf_counter()
    backend, _ = open_backend(bundle, name)
    load_ms = 1e3 * (time.perf_counter() - began)
    windows, scores = bundle.self_test
    out = np.empty_like(scores[:1])
    with closing(backend):
        max_error = self_test(backend, bundle)
        latency = measure_inference(
            lambda window: backend.run(interleaved(window), out), windows, TIMED_CALLS
        )
    return {"max_error": max_error, "load_ms": load_ms, "latency": asdict(latency)}
