"""How a row of numbers spells complex values: which two numbers make one, and in which unit."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from rfcrate.array_types import Array, Complexes, Floats
from rfcrate.errors import InputError

VALUES_ADVICE = (
    "Say which with --values: qi (imaginary part first, as from an ESP32), iq (real part first), "
    "amplitude-phase or amplitude."
)
_ROUNDING = 1.01  # a printed π can exceed π
# Numbers are in blocks if that reading is less than so many times as rough as pairs. I and Q look
# alike, and pairs are far commoner. But amplitudes in turn with phases are very rough indeed.
_MAX_BLOCK_ROUGHNESS = {"iq": 0.7, "qi": 0.7, "amplitude-phase": 2.0}


@dataclass(frozen=True)
class Encoding:
    values: str  # one of options.Values
    in_blocks: bool = False  # all first parts and then all second parts, instead of pairs
    in_degrees: bool = False
    is_unsigned: bool = False  # signed bytes that were saved as 0 to 255

    def parts(self, numbers: Array) -> tuple[Array, Array]:
        """The first and the second number of each value."""
        if self.is_unsigned:
            numbers = np.where(numbers < 128, numbers, numbers - 256)
        if self.in_blocks:
            half = numbers.shape[-1] // 2
            return numbers[..., :half], numbers[..., half:]
        return numbers[..., 0::2], numbers[..., 1::2]

    def decode(self, numbers: Array) -> Complexes:
        """[..., numbers] -> [..., values]. What float32 cannot hold becomes infinite."""
        with np.errstate(over="ignore", invalid="ignore"):
            if self.values in ("complex", "amplitude"):
                return numbers.astype(np.complex64)
            first, second = self.parts(numbers.astype(np.float64))
            csi = np.empty(first.shape, np.complex64)
            if self.values == "amplitude-phase":
                csi[...] = first * np.exp(1j * (np.radians(second) if self.in_degrees else second))
            else:
                csi.real, csi.imag = (first, second) if self.values == "iq" else (second, first)
        return csi


def find_encoding(sample: Array, values: str | None, source: object) -> Encoding:
    """The encoding of the finite rows `sample` [rows, numbers], given what they are said to be."""
    count = sample.shape[-1]
    if sample.dtype.kind == "c":
        if values not in (None, "complex"):
            raise InputError(
                source, f"holds complex numbers, not {values}", "Give --values complex."
            )
        return Encoding("complex")
    if values is None:
        cause = f"has {count} numbers for each packet, and does not say what they are"
        raise InputError(source, cause, VALUES_ADVICE)
    if values == "complex":
        raise InputError(source, "holds real numbers, not complex ones", VALUES_ADVICE)
    sample = sample.astype(np.float64)
    if values == "amplitude":
        _require_amplitudes(sample, source)
        return Encoding(values)
    if count % 2:
        cause = f"has {count} numbers for each packet, which cannot be pairs"
        raise InputError(source, cause, "Check --values, and name or remove the other columns.")
    pairs = Encoding(values, is_unsigned=values in ("iq", "qi") and are_unsigned_bytes(sample))
    blocks = replace(pairs, in_blocks=True)
    limit = _MAX_BLOCK_ROUGHNESS[values] * _roughness(pairs, sample)
    in_blocks = _roughness(blocks, sample) < limit
    return with_phase_unit(blocks if in_blocks else pairs, sample, source)


def are_unsigned_bytes(parts: Array) -> bool:
    """I and Q take both signs. Saved without one, they gather near 0 and near 255."""
    if parts.min() < 0 or parts.max() > 255 or (parts % 1).any():
        return False
    is_near_an_end = (parts < 64) | (parts >= 192)
    return bool(is_near_an_end.mean() > 1 / 2 and (parts >= 192).any())


def with_phase_unit(encoding: Encoding, sample: Array, source: object) -> Encoding:
    """`encoding`, with the unit that the phases of `sample` show, if it has any."""
    if encoding.values != "amplitude-phase":
        return encoding
    amplitudes, phases = encoding.parts(sample)
    _require_amplitudes(amplitudes, source)
    phases = phases[:, amplitudes.any(axis=0)]  # a null subcarrier's phase means nothing
    largest = np.abs(phases).max(initial=0)
    turn_rad = 2 * np.pi * _ROUNDING
    if encoding.in_degrees or largest <= turn_rad:
        return encoding
    # Unwrapped radians start within one turn, and then never step by more than half of one.
    largest_step = np.abs(np.diff(phases)).max(initial=0)
    if np.abs(phases[:, 0]).max() <= turn_rad and largest_step <= turn_rad / 2:
        return encoding
    if largest > 360 * _ROUNDING:
        cause = f"has a phase of {largest:.4g}, which is neither radians nor degrees"
        raise InputError(source, cause, "Check --values, or save phases within one turn.")
    return replace(encoding, in_degrees=True)


def _require_amplitudes(amplitudes: Floats, source: object) -> None:
    if (amplitudes < 0).any():
        fix = "Check --values, or save amplitudes as plain magnitudes, not in dB."
        raise InputError(source, "has negative numbers where amplitudes should be", fix)


def _roughness(encoding: Encoding, sample: Floats) -> float:
    """A channel's amplitude changes little between subcarriers, unless it has been misread."""
    first, second = encoding.parts(sample)
    if encoding.values != "amplitude-phase":
        amplitudes = np.hypot(first, second)
    elif (first < 0).any():
        return np.inf
    else:
        # The row's first half only: a block of phases after it could pass for smooth amplitudes.
        amplitudes = first if encoding.in_blocks else first[:, : first.shape[1] // 2]
    sums = amplitudes[:, 1:] + amplitudes[:, :-1]
    steps = np.abs(np.diff(amplitudes))[sums > 0] / sums[sums > 0]
    return float(np.median(steps)) if steps.size else 0.0
