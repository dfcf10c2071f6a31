"""Which library builds a plan, and for which GPU."""

from __future__ import annotations

from dataclasses import dataclass

from rfcrate.errors import InputError, RfcrateError
from rfcrate_devices import Profile, detect_jetson, detect_profile, find_profile
from rfcrate_runtime.backends.tensorrt.gpu import Gpu, open_gpu
from rfcrate_runtime.backends.tensorrt.library import (
    RTX,
    TENSORRT,
    Library,
    how_to_install,
    installed_libraries,
    load_library,
    not_installed,
)
from rfcrate_runtime.backends.tensorrt.plans import architecture, fingerprint, rtx_fingerprint

TURING = "7.5"  # the compute capability of the RTX 20 series


class NoTarget(InputError):
    """No plan can be built on this machine, which is no fault of the bundle's."""


@dataclass(frozen=True)
class Target:
    library: Library
    profile: Profile
    gpu: Gpu | None  # None where TensorRT for RTX builds for a GPU elsewhere

    @property
    def fingerprint(self) -> str:
        if self.gpu:
            return fingerprint(self.library, self.gpu)
        return rtx_fingerprint(self.library, str(self.profile.compute_capability))

    @property
    def rtx_architecture(self) -> object | None:
        """TensorRT for RTX's constant for this GPU, or None if it has none."""
        name = architecture(str(self.profile.compute_capability)).upper()
        return getattr(self.library.api.ComputeCapability, name, None)


def choose_target(device: str | None) -> Target:
    """This machine's GPU if it is the one asked for; otherwise TensorRT for RTX, with no GPU."""
    if device is None:
        return _this_machine()
    profile = find_profile(device)
    if profile.kind == "cpu":
        raise NoTarget(device, f"{device} has no GPU", "For a plan, name a GPU with --device.")
    try:
        here = _this_machine()
    except NoTarget:
        if profile.kind == "jetson" and detect_jetson():
            raise  # this is a Jetson, so what it lacks is the thing to report
        here = None
    if here and _same_gpu(here.profile, profile):
        return Target(here.library, profile, here.gpu)
    if profile.kind == "jetson":
        cause = f"a plan for the {profile.title} can be built only on one, with TensorRT"
        raise NoTarget(device, cause, "Copy the bundle there, and run rfcrate-export on it.")
    if RTX not in installed_libraries():
        cause = "this machine lacks that GPU, and only TensorRT for RTX builds without it"
        raise InputError(device, cause, how_to_install(RTX))
    return _if_supported(Target(load_library(RTX), profile, None))


def _this_machine() -> Target:
    try:
        library, gpu = _local_library_and_gpu()
    except RfcrateError as error:
        fix = error.fix
        if RTX in installed_libraries():
            fix = f"{fix}\nOr build for a desktop GPU elsewhere with --device, such as rtx-40."
        raise NoTarget(error.subject, error.cause, fix) from None
    return _if_supported(Target(library, detect_profile(gpu.compute_capability), gpu))


def _local_library_and_gpu() -> tuple[Library, Gpu]:
    if jetson := detect_jetson():
        jetson.require_supported()
    installed = installed_libraries()
    if not installed:
        raise not_installed(TENSORRT)
    gpu = open_gpu()
    return load_library(installed[0]), gpu


def _same_gpu(first: Profile, second: Profile) -> bool:
    return (first.kind, first.compute_capability) == (second.kind, second.compute_capability)


def _if_supported(target: Target) -> Target:
    capability = target.profile.compute_capability
    if target.library.name != RTX:
        return target
    if capability == TURING:
        cause = f"{target.library} has no FP32 matrix product for Turing, and every graph has one"
    elif target.rtx_architecture is None:
        cause = f"{target.library} does not build for compute capability {capability}"
    else:
        return target
    fix = "Install TensorRT itself on the machine with that GPU, and build there."
    raise NoTarget(target.profile.name, cause, fix)
