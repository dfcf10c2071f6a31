"""RF-MSSA's mixing of tokens, as two real products for each subspace.

W is the tokens' projection on one subspace of p dimensions, G = W W^H is its Gram matrix, and S(G)
holds the attention weights. Let X hold the rows of A = Re W and then those of B = Im W. Then

    X X^T = [ A A^T  A B^T ]    gives    G = (A A^T + B B^T) + i (B A^T - A B^T),
            [ B A^T  B B^T ]

and [Re S  -Im S] X and [Im S  Re S] X are the two parts of S W. Every sign thus falls on the small
matrices G and S. Both functions take W as [batch, tokens, 2, width] and give the first `rows`
tokens of S(G) W.

A chunk is the p adjacent numbers of one token, one plane and one subspace. Each change of layout
is a single Gather of chunks, whose indices are worked out here with numpy.
"""

from __future__ import annotations

import math

import numpy as np

from rfcrate.array_types import Floats, Ints
from rfcrate.model.layers import MODULUS_EPSILON, NORM_EPSILON
from rfcrate_export.graph.planes import IMAGINARY, REAL
from rfcrate_export.graph.values import Value, concatenate


def phase_attention(w: Value, subspaces: int, rows: int) -> Value:
    """S(G) = softmax(|G|) G / |G|, with G = W W^H / sqrt(p)."""
    _, tokens, _, width = w.shape
    # Scaling W by p^(-1/4) gives G its 1 / sqrt(p). This scale, and its inverse at the end, cost
    # nothing: they are folded into the linear layers before and after.
    scale = (width // subspaces) ** -0.25
    real, imaginary, x = _gram(w * scale, subspaces, rows)
    modulus = (real * real + imaginary * imaginary + MODULUS_EPSILON).apply("Sqrt")
    weights = modulus.apply("Softmax", axis=-1) / modulus
    real, imaginary = real * weights, imaginary * weights
    # Each token gets two rows: [Re S  -Im S] and [Im S  Re S].
    s = concatenate(real, imaginary.apply("Neg"), imaginary, real)
    mixed = s.reshape(subspaces, 2 * rows, 2 * tokens) @ x
    return _merge_subspaces(mixed, rows) * (1 / scale)


def power_attention(w: Value, sharpness: Floats, rows: int) -> Value:
    """S(G) = softmax(sharpness |G|^2), with G = W W^H for rows of unit length."""
    _, tokens, _, width = w.shape
    subspaces = len(sharpness)
    p = width // subspaces
    chunks = w.reshape(tokens, 2, subspaces, p)
    squared_length = (chunks * chunks).reduce("ReduceSum", 2, 4)
    unit = chunks / (squared_length + NORM_EPSILON).apply("Sqrt")
    real, imaginary, _ = _gram(unit.reshape(tokens, 2, width), subspaces, rows)
    power = real * real + imaginary * imaginary
    s = (power * sharpness).apply("Softmax", axis=-1)
    # S is real, so one product with [Re W  Im W] mixes both planes.
    by_subspace = _gather_chunks(w, _chunk_indices(tokens, subspaces))
    mixed = s @ by_subspace.reshape(subspaces, tokens, 2 * p)
    return _merge_subspaces(mixed, rows)


def _gram(w: Value, subspaces: int, rows: int) -> tuple[Value, Value, Value]:
    """Re G and Im G as [batch, subspaces, rows, tokens]; X as [batch, subspaces, 2 * tokens, p]."""
    tokens = w.shape[1]
    indices = _chunk_indices(tokens, subspaces).transpose(0, 2, 1)  # [subspaces, 2, tokens]
    x = _gather_chunks(w, indices)
    queries = x if rows == tokens else _gather_chunks(w, indices[..., :rows])
    product = queries @ x.transpose(0, 1, 3, 2)  # [batch, subspaces, 2 * rows, 2 * tokens]
    # Each row of X X^T has two halves. Numbered as [subspaces, left plane, rows, right plane],
    # they let one Gather pick out a quarter, such as B A^T.
    numbers = np.arange(subspaces * 2 * rows * 2).reshape(subspaces, 2, rows, 2)
    half_rows = product.reshape(numbers.size, tokens)

    def quarter(left: int, right: int) -> Value:
        return half_rows.take(numbers[:, left, :, right], axis=1)

    real = quarter(REAL, REAL) + quarter(IMAGINARY, IMAGINARY)
    imaginary = quarter(IMAGINARY, REAL) - quarter(REAL, IMAGINARY)
    return real, imaginary, x


def _chunk_indices(tokens: int, subspaces: int) -> Ints:
    """[subspaces, tokens, 2]: each chunk's position among those of a [tokens, 2, width] tensor."""
    return np.arange(tokens * 2 * subspaces).reshape(tokens, 2, subspaces).transpose(2, 0, 1)


def _gather_chunks(w: Value, indices: Ints) -> Value:
    """[batch, subspaces, chunks, p], where `indices` lists each subspace's chunks."""
    _, tokens, _, width = w.shape
    subspaces = len(indices)
    chunks = w.reshape(tokens * 2 * subspaces, width // subspaces)
    return chunks.take(indices.reshape(subspaces, -1), axis=1)


def _merge_subspaces(mixed: Value, rows: int) -> Value:
    """From the memory order [batch, subspaces, rows, 2, p] back to [batch, rows, 2, width]."""
    subspaces = mixed.shape[1]
    p = math.prod(mixed.shape[2:]) // (2 * rows)
    inverse_order = _chunk_indices(rows, subspaces).ravel().argsort()
    chunks = mixed.reshape(len(inverse_order), p)
    return chunks.take(inverse_order, axis=1).reshape(rows, 2, subspaces * p)
