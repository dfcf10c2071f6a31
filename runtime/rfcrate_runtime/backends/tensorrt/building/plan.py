"""Adding a plan to a bundle."""

from __future__ import annotations

from contextlib import nullcontext
from dataclasses import replace

import numpy as np

from rfcrate.errors import InputError, RfcrateError
from rfcrate.io.console import note, warn
from rfcrate_devices import detect_jetson
from rfcrate_runtime.backends.tensorrt import TensorRTBackend
from rfcrate_runtime.backends.tensorrt.building.builder import build_plan
from rfcrate_runtime.backends.tensorrt.building.target import NoTarget, Target, choose_target
from rfcrate_runtime.backends.tensorrt.errors import REPORT, GpuError
from rfcrate_runtime.backends.tensorrt.library import RTX, TENSORRT, installed_libraries
from rfcrate_runtime.bundle.format import Bundle


def add_plan(
    bundle: Bundle, device: str | None, source: object, *, required: bool = False
) -> tuple[Bundle, str]:
    """The bundle with a plan for `device` (by default, this machine), and what was done.

    Where none can be built here, the same bundle comes back with the reason, unless `required`.
    """
    try:
        target = choose_target(device)
    except NoTarget as reason:
        if required:
            cause = f"no TensorRT plan can be built: {reason.cause}"
            raise InputError(source, cause, reason.fix) from None
        skipped = f"No TensorRT plan was built, because {reason.cause}."
        return bundle, f"{skipped} The bundle runs on a CPU as it is.\n{_advice(reason, device)}"
    note(f"Building a plan for {target.profile.title} with {target.library}; this may take minutes")
    _warn_of_a_loose_self_test(bundle, source)
    origin = ""
    try:
        plan = _tested_plan(bundle, target, source)
    except RfcrateError as error:
        if TensorRTBackend.name not in bundle.cpu_graphs:
            raise
        warn(f"the fused graph failed, so the plain one is built instead: {error.cause}")
        plan = _tested_plan(replace(bundle, cpu_graphs={}), target, source)
        origin = " from the plain graph, since the fused one failed"
    outcome = "It has not been run: the GPU that loads it will self-test it."
    if target.gpu:
        outcome = "It passed the self-test on this GPU."
    message = f"Built the plan {target.fingerprint} ({len(plan) / 1e6:.1f} MB){origin}. {outcome}"
    return replace(bundle, plans={**bundle.plans, target.fingerprint: plan}), message


def _tested_plan(bundle: Bundle, target: Target, source: object) -> bytes:
    """It has passed the self-test, if its GPU is here."""
    tokens, values = bundle.manifest.front_end.token_shape
    graph = bundle.graph_for(TensorRTBackend.name)
    with target.gpu.current() if target.gpu else nullcontext():
        plan = build_plan(graph, (tokens, 2 * values), target, source)
    if target.gpu:
        _self_test(replace(bundle, plans={target.fingerprint: plan}))
    return plan


def _advice(reason: NoTarget, device: str | None) -> str:
    """How to get a plan. It advises installing libraries only if a GPU is meant to work here."""
    if device or TENSORRT in installed_libraries() or detect_jetson():
        return reason.fix
    rtx = ", or here with --device, such as rtx-40" if RTX in installed_libraries() else ""
    return f"To add a plan, run rfcrate-export on the bundle where the GPU is{rtx}."


def _warn_of_a_loose_self_test(bundle: Bundle, source: object) -> None:
    """It is too loose if a constant output, halfway between the expected scores, would pass."""
    tolerance = bundle.manifest.self_test_tolerance
    _, scores = bundle.self_test
    if np.ptp(scores, axis=0).max() <= 2 * tolerance:
        warn(
            f"the self-test of {source} (limit {tolerance:.3g}) is too loose to catch a wrong "
            "plan. Check the plan with `rfcrate eval` on its GPU, or export at a higher precision."
        )


def _self_test(bundle: Bundle) -> None:
    """The back end runs the self-test as it loads the plan."""
    try:
        TensorRTBackend(bundle, threads=1).close()
    except InputError as error:
        fix = None if bundle.manifest.precision == "fp32" else f"Try --engine fp32. {REPORT}"
        raise GpuError(f"the new plan was not kept, because {error.cause}", fix) from None
