"""What `rfcrate doctor` finds: each part is tried, and each gap comes with its fix."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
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
from rfcrate_runtime.backends import AUTO_ORDER, BACKENDS, GPU_BACKENDS, ONLY_BY_NAME, open_backend
from rfcrate_runtime.backends.base import interleaved, self_test
from rfcrate_runtime.backends.tensorrt.gpu import open_gpu, require_pycuda
from rfcrate_runtime.backends.tensorrt.library import (
    RTX,
    TENSORRT,
    installed_libraries,
    load_library,
)
from rfcrate_runtime.backends.tensorrt.replay import load_bindings
from rfcrate_runtime.bundle.format import Bundle
from rfcrate_runtime.diagnostics.crashes import find_crash
from rfcrate_runtime.diagnostics.latency import measure_inference

TIMED_CALLS = 50
SEND_REPORT = "This is unexpected. Please send us this report."
# The components that are first tried in a child process, and the module that each loads.
MODULES = {
    "onnxruntime": "onnxruntime",
    "openvino": "openvino",
    "native": "rfcrate_runtime.backends.native",
    "tensorrt": "tensorrt",
    RTX: "tensorrt_rtx_bindings",
    "gpu": "pycuda",
    "cuda-bindings": "cuda",
}

Finding = dict[str, Any]  # name and usable; then what was found, or else a cause and a fix
Crashes = Mapping[str, RfcrateError]  # by the component or back end that must not be tried


def diagnose(bundle_path: Path | None = None) -> dict[str, Any]:
    """What `rfcrate doctor --json` prints. Users send it to others, so it holds no host name."""
    bundle = Bundle.read(bundle_path) if bundle_path else None
    crashes = find_crashes(bundle_path)
    # The bundle is tried first, while only the libraries that `rfcrate run` would load are loaded.
    trials = try_bundle(bundle, crashes) if bundle else None
    report = describe(crashes)
    return {**report, "bundle": trials, "verdict": _verdict(report["components"], trials)}


def describe(crashes: Crashes) -> dict[str, Any]:
    profile: Callable[[], str] = partial(_profile, "gpu" not in crashes)
    checks = {"profile": profile, **_checks()}
    components = [
        finding(name, partial(_component, check), crashes) for name, check in checks.items()
    ]
    return {"rfcrate": __version__, "machine": describe_machine(), "components": components}


def find_crashes(bundle_path: Path | None = None) -> Crashes:
    names = [name for name in _checks() if name in MODULES]
    with ThreadPoolExecutor() as pool:
        found = pool.map(lambda name: find_crash(name, MODULES[name], bundle_path), names)
    crashes = {name: crash for name, crash in zip(names, found, strict=True) if crash}
    library, *_ = *installed_libraries(), TENSORRT
    if crash := crashes.get(library) or crashes.get("gpu"):
        crashes |= dict.fromkeys(GPU_BACKENDS, crash)
    elif crash := crashes.get("cuda-bindings"):
        crashes["tensorrt-graph"] = crash
    return crashes


def rehearse(name: str, bundle_path: str) -> None:
    """What a child process does with one component. An ordinary error is the parent's to report."""
    with suppress(Exception):
        _checks()[name]()
        if bundle_path and name in BACKENDS:
            open_backend(Bundle.read(bundle_path), name)[0].close()


def usable_names(findings: list[Finding]) -> list[str]:
    return [each["name"] for each in findings if each["usable"]]


def gpu_is_expected(components: list[Finding]) -> bool:
    """On a Jetson, or where a GPU answers or TensorRT is installed."""
    has_gpu = "gpu" in usable_names(components)
    return has_gpu or TENSORRT in installed_libraries() or detect_jetson() is not None


def _verdict(components: list[Finding], trials: dict[str, Any] | None) -> str:
    """What this machine is ready for, since most of what a report finds missing is optional."""
    usable = set(usable_names(components))
    if trials:
        subject = "this bundle"
        backends = usable_names(trials["backends"])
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
    if gpu_is_expected(components):
        return f"{verdict} Its GPU is not used: the report gives the fix."
    return f"{verdict} No GPU is used, and none is needed."


def finding(
    name: str, check: Callable[[], dict[str, Any]], crashes: Crashes | None = None
) -> Finding:
    try:
        if crashes and name in crashes:
            raise crashes[name]
        return {"name": name, "usable": True, **check()}
    except RfcrateError as error:
        # The finding's name says what failed, except where the fault is in a profile's file.
        is_file = error.subject.endswith((".yaml", ".yml"))
        cause = f"{error.subject}: {error.cause}" if is_file else error.cause
        return {"name": name, "usable": False, "cause": cause, "fix": error.fix}
    except Exception as error:  # the report matters most where a library does the unforeseen
        return {"name": name, "usable": False, "cause": f"{error!r:.300}", "fix": SEND_REPORT}


def _checks() -> dict[str, Callable[[], str]]:
    """Each library and device. TensorRT for RTX is left out on a Jetson, which it cannot serve."""
    jetson = detect_jetson()
    return {
        **({"jetpack": partial(_jetpack, jetson)} if jetson else {}),
        **{name: BACKENDS[name].library_version for name in reversed(AUTO_ORDER)},
        **({} if jetson else {RTX: lambda: load_library(RTX).version}),
        "pycuda": _pycuda,
        "gpu": _gpu,
        "cuda-bindings": lambda: f"for CUDA {load_bindings().CUDA_VERSION // 1000}",
        "training": _training_libraries,
    }


def _component(check: Callable[[], str]) -> dict[str, Any]:
    return {"found": check()}


def _profile(may_open_gpu: bool) -> str:
    compute_capability = None
    with suppress(RfcrateError):
        compute_capability = open_gpu().compute_capability if may_open_gpu else None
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


def try_bundle(bundle: Bundle, crashes: Crashes, calls: int = TIMED_CALLS) -> dict[str, Any]:
    names = (*AUTO_ORDER, *ONLY_BY_NAME)
    return {
        "precision": bundle.manifest.precision,
        "plans": list(bundle.plans),
        "test_vectors": len(bundle.self_test[0]),
        "tolerance": bundle.manifest.self_test_tolerance,
        "backends": [
            finding(name, partial(_try_backend, bundle, name, calls), crashes) for name in names
        ],
    }


def _try_backend(bundle: Bundle, name: str, calls: int) -> dict[str, Any]:
    began = time.perf_counter()
    backend, _ = open_backend(bundle, name)
    load_ms = 1e3 * (time.perf_counter() - began)
    windows, scores = bundle.self_test
    out = np.empty_like(scores[:1])
    with closing(backend):
        max_error = self_test(backend, bundle)
        latency = measure_inference(
            lambda window: backend.run(interleaved(window), out), windows, calls
        )
    return {"max_error": max_error, "load_ms": load_ms, "latency": asdict(latency)}
