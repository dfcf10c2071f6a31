"""`rfcrate doctor --report`: all that can be learned of some bundles on this machine, in one file.

The file is written again before each step, so if a driver ends the process, it says in which.
"""

from __future__ import annotations

import json
import shlex
import time
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from datetime import datetime, timezone
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from rfcrate.array_types import Complexes, Floats
from rfcrate.errors import InputError, RfcrateError
from rfcrate.io.files import is_taken, read_text, write_atomic
from rfcrate_runtime.backends import AUTO_ORDER, BACKENDS, GPU_BACKENDS, open_backend
from rfcrate_runtime.backends.base import interleaved, largest_error
from rfcrate_runtime.backends.tensorrt.building.plan import add_plan
from rfcrate_runtime.backends.tensorrt.plans import has_plan
from rfcrate_runtime.bundle.format import Bundle
from rfcrate_runtime.bundle.ids import variant_id
from rfcrate_runtime.diagnostics.doctor import (
    Crashes,
    Finding,
    describe,
    find_crashes,
    finding,
    gpu_is_expected,
    try_bundle,
    usable_names,
)
from rfcrate_runtime.diagnostics.privacy import anonymous

KIND, FORMAT_VERSION = "rfcrate device report", 1
MAX_BYTES = 2**22
TIMED_CALLS = 200
COMPARED_WINDOWS = 32
# Two back ends that are each within the self-test's tolerance differ by at most twice that.
TOLERANCES_APART = 2


def write_device_report(paths: Sequence[Path], out: Path) -> dict[str, Any]:
    """Writes the report with nothing personal in it, and returns it as it was before that."""
    if is_taken(out) and not is_device_report(out):
        cause = "is not an earlier report of doctor's, so it will not be replaced"
        raise InputError(out, cause, "Give --report another name, such as report.json.")
    bundles = [Bundle.read(path) for path in paths]
    stand_ins = {
        written: f"bundle-{number}.rfc"
        for number, bundle in enumerate(bundles, 1)
        for written in (bundle.source, shlex.quote(bundle.source))
    }
    date = datetime.now(timezone.utc).isoformat(timespec="seconds")
    report: dict[str, Any] = {"kind": KIND, "format_version": FORMAT_VERSION, "date": date}

    def save(verdict: str, ready: bool = False) -> None:
        ending = {"ready": ready, "verdict": verdict}
        write_atomic(out, json.dumps(anonymous(report, stand_ins) | ending, indent=1) + "\n")

    save("Stopped while it loaded the libraries.")
    # Every back end takes an INT8 bundle, so that is the one for the child processes to try.
    precisions = [bundle.manifest.precision for bundle in bundles]
    crashes = find_crashes(paths[precisions.index("int8") if "int8" in precisions else 0])
    report |= {**describe(crashes), "bundles": []}
    wants_gpu = gpu_is_expected(report["components"])
    for number, bundle in enumerate(bundles, 1):
        trials: dict[str, Any] = {"id": variant_id(bundle), "plan": None}
        report["bundles"].append(trials)
        if wants_gpu:
            save(f"Stopped while it built the plan of bundle {number}.")
            bundle, trials["plan"] = _with_plan(bundle, crashes)
        save(f"Stopped while it ran bundle {number}.")
        trials |= try_bundle(bundle, crashes, TIMED_CALLS)
        _compare_with_cpu(bundle, trials["backends"])
    ready, verdict = _verdict(report["bundles"], wants_gpu)
    save(verdict, ready)
    return report | {"ready": ready, "verdict": verdict}


def is_device_report(path: Path) -> bool:
    try:
        values = json.loads(read_text(path, MAX_BYTES))
    except (InputError, ValueError, RecursionError):
        return False
    return isinstance(values, dict) and values.get("kind") == KIND


def _with_plan(bundle: Bundle, crashes: Crashes) -> tuple[Bundle, Finding]:
    """The bundle with a plan for this machine. Its file is left as it is."""

    def build() -> dict[str, Any]:
        nonlocal bundle
        if crash := crashes.get("tensorrt"):
            raise crash
        if has_plan(bundle):
            return {"found": "in the bundle"}
        began = time.perf_counter()
        # Plans for other GPUs are set aside, so that a failure here is not hidden by one of them.
        bundle = replace(bundle, plans={})
        bundle, message = add_plan(bundle, None, bundle.source, required=True)
        keep = f"To keep a plan in the bundle, run: rfcrate-export {shlex.quote(bundle.source)}"
        return {"found": message, "build_s": time.perf_counter() - began, "fix": keep}

    outcome = finding("plan", build)
    return bundle, outcome


def _compare_with_cpu(bundle: Bundle, findings: list[Finding]) -> None:
    """Adds to each GPU back end's finding how far it is from the CPU, on new windows in batches."""
    usable = usable_names(findings)
    cpus = [name for name in reversed(AUTO_ORDER) if name in usable and name not in GPU_BACKENDS]
    for each in findings:
        if cpus and each["usable"] and BACKENDS[each["name"]].on_gpu:
            each |= finding(each["name"], partial(_comparison, bundle, each["name"], cpus[0]))


def _comparison(bundle: Bundle, gpu: str, cpu: str) -> dict[str, Any]:
    windows = _mixtures(bundle.self_test[0])
    scores, expected = _scores(bundle, gpu, windows), _scores(bundle, cpu, windows)
    difference = largest_error(scores, expected)
    limit = TOLERANCES_APART * bundle.manifest.self_test_tolerance
    if not difference <= limit:
        cause = f"passes the self-test, but differs from {cpu} by {difference:.3g} on other windows"
        raise RfcrateError(gpu, cause, "Try a higher precision, and send us this report.")
    figures = {"backend": cpu, "windows": len(windows), "max_difference": difference}
    if bundle.manifest.task.kind == "classification":
        figures["agreement"] = float(np.mean(scores.argmax(1) == expected.argmax(1)))
    return {"against_cpu": figures}


def _mixtures(vectors: Complexes) -> Complexes:
    """Weighted means of the self-test's vectors, since a bundle holds no recording."""
    shares = np.random.default_rng(0).dirichlet(np.ones(len(vectors)), COMPARED_WINDOWS)
    return np.tensordot(shares.astype(np.float32), vectors, 1)


def _scores(bundle: Bundle, name: str, windows: Complexes) -> Floats:
    scores = np.full((len(windows), len(bundle.manifest.graph_outputs)), np.nan, np.float32)
    with closing(open_backend(bundle, name)[0]) as backend:
        backend.run(interleaved(windows), scores)
    return scores


def _verdict(bundles: Sequence[dict[str, Any]], wants_gpu: bool) -> tuple[bool, str]:
    """Ready if each bundle runs: on the GPU, where this machine is meant to use one."""
    ready, sentences = True, []
    for number, trials in enumerate(bundles, 1):
        title = f"Bundle {number} ({trials['precision'].upper()})"
        usable = [each for each in trials["backends"] if each["usable"]]
        if not usable:
            ready = False
            sentences.append(f"{title} runs on no back end.")
            continue
        fastest = min(usable, key=lambda each: each["latency"]["p50_ms"])
        speed = f"is fastest on {fastest['name']}, at {fastest['latency']['p50_ms']:.2f} ms"
        if not wants_gpu:
            sentences.append(f"{title} {speed}.")
        elif set(GPU_BACKENDS).isdisjoint(usable_names(usable)):
            ready = False
            sentences.append(f"{title} does not run on the GPU, and {speed}.")
        else:
            sentences.append(f"{title} passes on the GPU, and {speed}.")
    opening = ("Ready." if wants_gpu else "Ready, with no GPU.") if ready else "Not ready."
    return ready, " ".join([opening, *sentences])
