// The complex product in float32, for attention and for the layers that an export left in float32.

#ifndef STEPS_FLOAT_PRODUCT_H
#define STEPS_FLOAT_PRODUCT_H

#include "vectors.h"

// The left factor is read one number at a time, so it can be transposed at no cost.
typedef struct {
    const float *real, *imaginary;
    size_t row_step, column_step;
} factor;

static inline factor as_it_is(matrix m) {
    return (factor){m.data, m.data + m.stride, 2 * m.stride, 1};
}

static inline factor transpose_of(matrix m) {
    return (factor){m.data, m.data + m.stride, 1, 2 * m.stride};
}

TILE_FUNCTION float_tile(size_t height, factor a, size_t first_row, matrix b, size_t depth,
                         matrix out) {
    floats real[FLOAT_TILE_ROWS], imaginary[FLOAT_TILE_ROWS];
    UNROLLED
    for (size_t row = 0; row < height; row++)
        real[row] = imaginary[row] = splat(0);
    size_t k = 0;
    do {
        floats b_real = load(plane_of(b, k, REAL)), b_imaginary = load(plane_of(b, k, IMAGINARY));
        UNROLLED
        for (size_t row = 0; row < height; row++) {
            size_t at = (first_row + row) * a.row_step + k * a.column_step;
            real[row] += a.real[at] * b_real;
            imaginary[row] += a.real[at] * b_imaginary;
            real[row] -= a.imaginary[at] * b_imaginary;
            imaginary[row] += a.imaginary[at] * b_real;
        }
    } while (++k < depth);
    UNROLLED
    for (size_t row = 0; row < height; row++) {
        store(plane_of(out, first_row + row, REAL), real[row]);
        store(plane_of(out, first_row + row, IMAGINARY), imaginary[row]);
    }
}

// out [rows, columns] = a [rows, depth] x b [depth, columns]. It writes whole vectors.
static void float_product(factor a, matrix b, matrix out, size_t rows, size_t depth,
                          size_t columns) {
    for (size_t column = 0; column < columns; column += LANES)
        for (size_t row = 0, height; row < rows; row += height) {
            height = next_height(rows - row, FLOAT_TILE_ROWS);
            WITH_CONSTANT_HEIGHT(height, FLOAT_TILE_ROWS, float_tile, a, row, part_of(b, 0, column),
                                 depth, part_of(out, 0, column))
        }
}

#endif
