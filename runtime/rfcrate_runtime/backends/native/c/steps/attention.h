// RF-MSSA's mixing of tokens, in float32. For the projection W of the tokens on each subspace,
//
//     G = W W^H,    S = softmax(|G|) G / |G|,    out = S W
//
// G's factor 1 / sqrt(p) is already in the weights. G is Hermitian, so a query's row is the
// conjugate of its column. The softmax runs down the columns, with a query in each lane, and so
// needs no sum across a vector and no mask.

#ifndef STEPS_ATTENTION_H
#define STEPS_ATTENTION_H

#include "float_product.h"

// out [columns, rows] = in^H. It reads and writes whole squares.
static void conjugate_transpose(matrix in, matrix out, size_t rows, size_t columns) {
    for (size_t row = 0; row < rows; row += SQUARE)
        for (size_t column = 0; column < columns; column += SQUARE)
            for (int plane = REAL; plane <= IMAGINARY; plane++)
                transpose_square(plane_of(in, row, plane) + column, 2 * in.stride,
                                 plane_of(out, column, plane) + row, 2 * out.stride,
                                 plane == REAL ? 1 : -1);
}

// The first `queries` columns of G. Each vector of them is computed from the diagonal down, and
// what lies above is mirrored.
static void gram(matrix w, matrix transposed, matrix g, size_t tokens, size_t queries, size_t p) {
    for (size_t first = 0; first < queries; first += LANES) {
        float_product(as_it_is(part_of(w, first, 0)), part_of(transposed, 0, first),
                      part_of(g, first, first), tokens - first, p, LANES);
        size_t columns = smaller(LANES, queries - first);
        conjugate_transpose(part_of(g, first, 0), part_of(g, 0, first), columns, first);
    }
}

// Turns one vector of G's columns into those of S^T. `moduli` has room for a vector for each token.
static void phase_softmax(matrix g, size_t tokens, float *moduli) {
    floats largest = splat(0);
    for (size_t key = 0; key < tokens; key++) {
        floats real = load(plane_of(g, key, REAL)), imaginary = load(plane_of(g, key, IMAGINARY));
        floats modulus = square_root(real * real + imaginary * imaginary + MODULUS_EPSILON);
        store(moduli + key * LANES, modulus);
        largest = maximum(largest, modulus);
    }
    floats total = splat(0);
    for (size_t key = 0; key < tokens; key++) {
        floats modulus = load(moduli + key * LANES);
        floats weight = exponential(modulus - largest);
        store(moduli + key * LANES, weight / modulus);
        total += weight;
    }
    floats share = 1 / total;
    for (size_t key = 0; key < tokens; key++) {
        float *real = plane_of(g, key, REAL), *imaginary = plane_of(g, key, IMAGINARY);
        floats weight = load(moduli + key * LANES) * share;
        store(real, load(real) * weight);
        store(imaginary, load(imaginary) * -weight);
    }
}

// Gives the first `queries` rows. A subspace's last vector may spill into the next subspace, which
// then overwrites it.
static void attend(matrix projected, matrix out, size_t tokens, size_t queries, size_t subspaces,
                   size_t p, const scratch *s) {
    for (size_t first = 0; first < subspaces * p; first += p) {
        matrix w = part_of(projected, 0, first);
        conjugate_transpose(w, s->transposed, queries, p);
        gram(w, s->transposed, s->gram, tokens, queries, p);
        for (size_t query = 0; query < queries; query += LANES)
            phase_softmax(part_of(s->gram, 0, query), tokens, s->moduli);
        float_product(transpose_of(s->gram), w, part_of(out, 0, first), queries, tokens, p);
    }
}

#endif
