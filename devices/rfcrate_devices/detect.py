"""The profile that describes this machine."""

from __future__ import annotations

import platform

from rfcrate_devices.jetson import detect_jetson
from rfcrate_devices.profile import Profile, all_profiles

CPU_PROFILES = {"x86_64": "cpu-x86", "amd64": "cpu-x86", "aarch64": "cpu-arm", "arm64": "cpu-arm"}


def detect_profile(compute_capability: str | None = None) -> Profile:
    """By a Jetson's part number, or else by the compute capability of the GPU, if there is one.

    A machine that no file describes gets a profile of default values.
    """
    profiles = all_profiles()
    if jetson := detect_jetson():
        for profile in profiles:
            if any(map(jetson.has_part, profile.parts)):
                return profile
    if compute_capability is None:
        name = CPU_PROFILES.get(platform.machine().lower())
        unknown = Profile(name="unknown", title=platform.machine(), kind="cpu")
        return next((each for each in profiles if each.name == name), unknown)
    for profile in profiles:
        if (profile.kind, profile.compute_capability) == ("desktop", compute_capability):
            return profile
    return Profile(
        name="unknown",
        title=f"a GPU of compute capability {compute_capability}",
        kind="jetson" if jetson else "desktop",
        compute_capability=compute_capability,
        workspace_mib=256,  # small, since its memory is not known
    )
