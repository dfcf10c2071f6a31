"""RF-MSSA's mixing of tokens, as two real products for each subspace.

Let X hold the rows of A = Re W and then those of B = Im W. Then

    X X^T = [ A A^T  A B^T ]    gives    G = (A A^T + B B^T) + i (B A^T - A B^T),
            [ B A^T  B B^T ]

and [Re S  -Im S] X and [Im S  Re S] X are the two parts of S W. Every sign thus falls on the small
matrices G and S. Both functions take W as [batch, tokens, 2, width] and give the first `rows`
tokens of S(G) W.
"""

from __future__ import annotations

import numpy as np

from rfcrate.array_types import Floats, Ints
from rfcrate.model.layers import MODULUS_EPSILON, NORM_EPSILON
from rfcrate_export.graph.planes import IMAGINARY, REAL
from rfcrate_export.graph.values import Value, concatenate


def phase_attention(w: Value, subspaces: int, rows: int) -> Value:
    # Scaling W by p^(-1/4) gives G its 1 / sqrt(p). Both factors fold into the layers around.
    scale = (w.shape[-1] // subspaces) ** -0.25
    real, imaginary, x = _gram(w * scale, subspaces, rows)
    size = (real * real + imaginary * imaginary + MODULUS_EPSILON).apply("Sqrt")
    weights = size.apply("Softmax", axis=-1) / size
    real, imaginary = real * weights, imaginary * weights
    s = concatenate(real, imaginary.apply("Neg"), imaginary, real)
    return _join(s.reshape(subspaces, 2 * rows, x.shape[2]) @ x, rows) * (1 / scale)


def power_attention(w: Value, sharpness: Floats, rows: int) -> Value:
    _, tokens, _, width = w.shape
    subspaces = len(sharpness)
    parts = w.reshape(tokens, 2, subspaces, width // subspaces)
    length = ((parts * parts).reduce("ReduceSum", 2, 4) + NORM_EPSILON).apply("Sqrt")
    real, imaginary, _ = _gram((parts / length).reshape(tokens, 2, width), subspaces, rows)
    s = ((real * real + imaginary * imaginary) * sharpness).apply("Softmax", axis=-1)
    both_parts = _gather(w, _runs(tokens, subspaces)).reshape(
        subspaces, tokens, 2 * parts.shape[-1]
    )
    return _join(s @ both_parts, rows)


def _gram(w: Value, subspaces: int, rows: int) -> tuple[Value, Value, Value]:
    """Re G and Im G, each [batch, subspaces, rows, tokens], and X."""
    tokens = w.shape[1]
    runs = _runs(tokens, subspaces).transpose(0, 2, 1)
    x = _gather(w, runs)
    queries = x if rows == tokens else _gather(w, runs[..., :rows])
    lines = np.arange(subspaces * 2 * rows * 2).reshape(subspaces, 2, rows, 2)
    product = (queries @ x.transpose(0, 1, 3, 2)).reshape(lines.size, tokens)

    def quarter(left: int, right: int) -> Value:
        return product.take(lines[:, left, :, right], axis=1)

    real = quarter(REAL, REAL) + quarter(IMAGINARY, IMAGINARY)
    return real, quarter(IMAGINARY, REAL) - quarter(REAL, IMAGINARY), x


def _runs(tokens: int, subspaces: int) -> Ints:
    """[subspaces, tokens, 2]: where each run of p numbers lies in [tokens, 2, width]."""
    return np.arange(tokens * 2 * subspaces).reshape(tokens, 2, subspaces).transpose(2, 0, 1)


def _gather(w: Value, runs: Ints) -> Value:
    """[batch, subspaces, runs, p], in one copy."""
    _, tokens, _, width = w.shape
    subspaces = len(runs)
    every_run = w.reshape(tokens * 2 * subspaces, width // subspaces)
    return every_run.take(runs.reshape(subspaces, -1), axis=1)


def _join(mixed: Value, rows: int) -> Value:
    """From the order [batch, subspaces, rows, 2, p] back to [batch, rows, 2, width]."""
    _, subspaces, lines, numbers = mixed.shape
    p = lines * numbers // (2 * rows)
    order = _runs(rows, subspaces).ravel().argsort()
    return mixed.reshape(len(order), p).take(order, axis=1).reshape(rows, 2, subspaces * p)
