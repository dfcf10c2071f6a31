// Rounds a layer's input to INT8. Each row has its own step, so nothing is ever clipped.

#ifndef STEPS_QUANTISE_H
#define STEPS_QUANTISE_H

#include "vectors.h"

#define SMALLEST_PEAK 1e-20f  // keeps a silent row from being divided by zero

static inline uint8_t *bytes_of(quantised q, int plane, size_t row) {
    return q.bytes + (plane * q.rows + row) * q.stride;
}

static inline floats gained(matrix in, matrix gain, size_t row, int plane, size_t i) {
    return load(plane_of(in, row, plane) + i) * load(plane_of(gain, 0, plane) + i);
}

// The largest of |x|, |y| and |x + y| in a row of x + iy.
static inline float peak_of(matrix in, matrix gain, size_t row, size_t width) {
    floats peaks = splat(SMALLEST_PEAK);
    for (size_t i = 0; i < width; i += LANES) {
        floats x = gained(in, gain, row, REAL, i), y = gained(in, gain, row, IMAGINARY, i);
        peaks = maximum(peaks, maximum(maximum(absolute(x), absolute(y)), absolute(x + y)));
    }
    return largest_of(peaks);
}

// The third plane is the sum of the two rounded ones, which makes Gauss's identity exact. Rounding
// can add one level to that sum, so the peak is put one level below the top.
static void quantise(matrix in, matrix gain, quantised out, size_t rows, size_t width) {
    const float rounder = ROUNDER + INPUT_OFFSET;
    // All the peaks come first, so that no row waits for its own.
    for (size_t row = 0; row < rows; row++)
        out.steps[row] = peak_of(in, gain, row, width) * (1.0f / (LEVELS - 1));
    for (size_t row = 0; row < rows; row++) {
        float per_step = 1 / out.steps[row];
        for (size_t i = 0; i < width; i += LANES) {
            ints x = bits_of(gained(in, gain, row, REAL, i) * per_step + rounder);
            ints y = bits_of(gained(in, gain, row, IMAGINARY, i) * per_step + rounder);
            store_low_bytes(bytes_of(out, REAL, row) + i, x);
            store_low_bytes(bytes_of(out, IMAGINARY, row) + i, y);
            store_low_bytes(bytes_of(out, SUM, row) + i, x + y - INPUT_OFFSET);
        }
    }
}

#endif
