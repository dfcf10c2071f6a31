"""A plan is built for one TensorRT version and one GPU. Its key in the bundle says which."""

from __future__ import annotations

import platform
import re
import shlex
from difflib import SequenceMatcher
from typing import NamedTuple

from rfcrate.errors import RfcrateError
from rfcrate_runtime.backends.tensorrt.errors import GpuError
from rfcrate_runtime.backends.tensorrt.gpu import Gpu, open_gpu, require_pycuda
from rfcrate_runtime.backends.tensorrt.library import (
    RTX,
    TENSORRT,
    Library,
    installed_libraries,
    load_library,
    not_installed,
)
from rfcrate_runtime.bundle.format import Bundle


def fingerprint(library: Library, gpu: Gpu) -> str:
    """A plan's key, such as tensorrt-10.3.0-sm87-orin-8mp-linux-aarch64."""
    if library.name == RTX:
        return rtx_fingerprint(library, gpu.compute_capability)
    # Every Orin module calls its GPU "Orin"; the count of multiprocessors tells them apart.
    model = f"{gpu.name}-{gpu.multiprocessors}mp-{platform.system()}-{platform.machine()}"
    slug = re.sub(r"[^a-z0-9_]+", "-", model.lower())
    return f"{TENSORRT}-{library.version}-{architecture(gpu.compute_capability)}-{slug}"


def rtx_fingerprint(library: Library, compute_capability: str) -> str:
    """TensorRT for RTX compiles kernels as it loads, so one plan serves a whole generation."""
    return f"{RTX}-{library.version}-{architecture(compute_capability)}"


def architecture(compute_capability: str) -> str:
    """NVIDIA's name for a GPU generation: "8.7" is sm87."""
    return f"sm{compute_capability.replace('.', '')}"


class NoPlan(GpuError):
    """The libraries are here, and one command would add the plan."""


class Plan(NamedTuple):
    library: Library
    gpu: Gpu
    key: str
    content: bytes

    @property
    def was_built_here(self) -> bool:
        return self.key == fingerprint(self.library, self.gpu)


def find_plan(bundle: Bundle) -> Plan:
    """The plan that was built for this very GPU, in its present power mode."""
    best, *_ = usable_plans(bundle)
    if not best.was_built_here:
        raise _no_plan_for(fingerprint(best.library, best.gpu), bundle)
    return best


def has_plan(bundle: Bundle) -> bool:
    try:
        find_plan(bundle)
    except RfcrateError:
        return False
    return True


def usable_plans(bundle: Bundle) -> list[Plan]:
    """Those that TensorRT may accept here, the closest first.

    It insists on its own version and the GPU's generation. It only warns of another model or
    another count of multiprocessors, which a Jetson's power mode changes.
    """
    # The cheap checks come first, so that `auto` moves on quickly.
    installed = installed_libraries()
    if not installed:
        raise not_installed(TENSORRT)
    require_pycuda()
    if not bundle.plans:
        raise NoPlan(f"{bundle.source} holds no TensorRT plan", how_to_build(bundle))
    gpu = open_gpu()
    built_with = {RTX if key.startswith(RTX) else TENSORRT for key in bundle.plans}
    # If none of those is installed, any library serves to say which plan this machine needs.
    candidates = [name for name in installed if name in built_with] or installed[:1]
    refusals = []
    for name in candidates:
        try:
            library = load_library(name)
        except GpuError as error:
            refusals.append(error)
            continue
        wanted = fingerprint(library, gpu)
        family = f"{library.name}-{library.version}-{architecture(gpu.compute_capability)}-"
        keys = [key for key in bundle.plans if key == wanted or key.startswith(family)]
        keys.sort(key=lambda key: -SequenceMatcher(None, key, wanted).ratio())
        if keys:
            return [Plan(library, gpu, key, bundle.plans[key]) for key in keys]
        refusals.append(_no_plan_for(wanted, bundle))
    raise refusals[0]


def _no_plan_for(key: str, bundle: Bundle) -> NoPlan:
    cause = f"{bundle.source} holds plans for {', '.join(bundle.plans)}, and this is {key}"
    return NoPlan(cause, how_to_build(bundle))


def how_to_build(bundle: Bundle) -> str:
    return f"To build a plan for this machine, run: rfcrate-export {shlex.quote(bundle.source)}"
