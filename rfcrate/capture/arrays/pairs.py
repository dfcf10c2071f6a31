"""Whether an array of whole numbers is likely to be I and Q in turn, rather than real values."""

from __future__ import annotations

import numpy as np

from rfcrate.array_types import Array

_MIN_LENGTH = 8
_SAMPLE_ROWS = 256
_MIN_SHARE_OF_EACH_SIGN = 0.05
# A smooth real signal changes half as much in one step as in two. Between I and Q the ratio is at
# least 0.7, however fast the phase turns.
_SMOOTH_RATIO = 0.65


def looks_interleaved(rows: Array) -> bool:
    """Of `rows` [..., numbers]. Amplitudes have one sign, and a real signal is smooth."""
    length = rows.shape[-1]
    if rows.dtype.kind not in "if" or length % 2 or length < _MIN_LENGTH or not rows.size:
        return False
    rows = rows.reshape(-1, length)
    sample = rows[:: len(rows) // _SAMPLE_ROWS + 1]
    with np.errstate(over="ignore", invalid="ignore"):
        sample = sample.astype(np.float64)
        sample = sample[(np.abs(sample) < 2**31).all(axis=1)]  # which leaves out NaN too
    if not sample.size or (sample % 1).any():
        return False
    if min((sample < 0).mean(), (sample > 0).mean()) < _MIN_SHARE_OF_EACH_SIGN:
        return False
    within_pairs = np.abs(sample[:, 1::2] - sample[:, ::2]).mean()
    two_steps = np.abs(sample[:, 2:] - sample[:, :-2]).mean()
    return bool(within_pairs > _SMOOTH_RATIO * two_steps)
