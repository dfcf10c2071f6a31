"""Estimates of the least latency on GPUs that were not measured, from their makers' peak figures.

They ignore the cost of launching kernels, and have never been compared with a real GPU.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable

from rfcrate_calibration.report.schema import Estimate, Variant
from rfcrate_devices import Profile, all_profiles


def estimate_latencies(variants: Iterable[Variant], measured: Collection[str]) -> list[Estimate]:
    profiles = [profile for profile in all_profiles() if profile.name not in measured]
    return [
        Estimate(device=profile.name, title=profile.title, variant=variant.id, at_least_ms=floor_ms)
        for variant in variants
        for profile in profiles
        if (floor_ms := _floor_ms(variant, profile))
    ]


def _floor_ms(variant: Variant, profile: Profile) -> float | None:
    """The roofline: time >= max(operations / peak rate, weight bytes / bandwidth)."""
    peak_tera_ops = {"fp16": profile.fp16_tflops, "int8": profile.int8_tops}.get(variant.precision)
    if not (peak_tera_ops and profile.bandwidth_gb_per_s and variant.graph_bytes and variant.macs):
        return None
    compute_s = 2 * variant.macs / (peak_tera_ops * 1e12)  # a multiply-add is two operations
    memory_s = variant.graph_bytes / (profile.bandwidth_gb_per_s * 1e9)
    return 1e3 * max(compute_s, memory_s)
