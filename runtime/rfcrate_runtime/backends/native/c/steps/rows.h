// The steps that work on one row at a time.

#ifndef STEPS_ROWS_H
#define STEPS_ROWS_H

#include <math.h>

#include "vectors.h"

// A sum waits for the addition before it, so this many are kept going side by side.
enum { CHAINS = 4 };

static inline floats raised(floats x, bool squared) {
    if (squared)
        return x * x;
    return x;
}

// The sum of (x - centre), or of its square.
static inline float moment(const float *x, size_t count, float centre, bool squared) {
    floats sums[CHAINS] = {0};
    size_t i = 0;
    for (; i + CHAINS * LANES <= count; i += CHAINS * LANES) {
        UNROLLED
        for (size_t chain = 0; chain < CHAINS; chain++)
            sums[chain] += raised(load(x + i + chain * LANES) - centre, squared);
    }
    for (; i + LANES <= count; i += LANES)
        sums[0] += raised(load(x + i) - centre, squared);
    float sum = sum_of((sums[0] + sums[1]) + (sums[2] + sums[3]));
    for (; i < count; i++)
        sum += squared ? (x[i] - centre) * (x[i] - centre) : x[i] - centre;
    return sum;
}

// out = (in - mean) / sqrt(variance + epsilon), for each plane of each row.
static void normalise(matrix in, matrix out, size_t rows, size_t width) {
    float share = 1.0f / width;
    for (size_t row = 0; row < rows; row++) {
        // Both planes go through each stage together, so that one works while the other waits.
        float mean[2], per_deviation[2];
        for (int plane = REAL; plane <= IMAGINARY; plane++)
            mean[plane] = share * moment(plane_of(in, row, plane), width, 0, false);
        for (int plane = REAL; plane <= IMAGINARY; plane++) {
            float variance = share * moment(plane_of(in, row, plane), width, mean[plane], true);
            per_deviation[plane] = 1 / sqrtf(variance + NORM_EPSILON);
        }
        for (size_t i = 0; i < width; i += LANES)
            for (int plane = REAL; plane <= IMAGINARY; plane++) {
                floats x = load(plane_of(in, row, plane) + i);
                store(plane_of(out, row, plane) + i, (x - mean[plane]) * per_deviation[plane]);
            }
    }
}

// out = gain * in, plane by plane.
static void scale(matrix in, matrix gain, matrix out, size_t rows, size_t width) {
    for (size_t row = 0; row < rows; row++)
        for (size_t i = 0; i < width; i += LANES)
            for (int plane = REAL; plane <= IMAGINARY; plane++) {
                floats x = load(plane_of(in, row, plane) + i);
                store(plane_of(out, row, plane) + i, x * load(plane_of(gain, 0, plane) + i));
            }
}

static float dot(const float *a, const float *b, size_t count) {
    floats sums = splat(0);
    size_t i = 0;
    for (; i + LANES <= count; i += LANES)
        sums += load(a + i) * load(b + i);
    float sum = sum_of(sums);
    for (; i < count; i++)
        sum += a[i] * b[i];
    return sum;
}

#endif
