// What every instruction set can do in the same words.

#ifndef STEPS_VECTORS_H
#define STEPS_VECTORS_H

#include <string.h>

#include "../model.h"

// Adding 1.5 x 2^23 to a small float rounds it to an integer, and leaves that in its lowest bits.
#define ROUNDER 12582912.0f

// A tile's sums stay in registers only if its loops are unrolled, so its height must be a constant.
#define TILE_FUNCTION static inline __attribute__((always_inline)) void
#define UNROLLED _Pragma("GCC unroll 8")
#define HEIGHT_CASE(n, tallest, tile, ...) \
    case n: tile(n <= tallest ? n : 0, __VA_ARGS__); break;
#define WITH_CONSTANT_HEIGHT(height, ...) \
    switch (height) {                     \
        HEIGHT_CASE(1, __VA_ARGS__)       \
        HEIGHT_CASE(2, __VA_ARGS__)       \
        HEIGHT_CASE(3, __VA_ARGS__)       \
        HEIGHT_CASE(4, __VA_ARGS__)       \
        HEIGHT_CASE(5, __VA_ARGS__)       \
        HEIGHT_CASE(6, __VA_ARGS__)       \
        HEIGHT_CASE(7, __VA_ARGS__)       \
    }

// A short tile waits on its own sums, so the last two share their rows evenly.
static inline size_t next_height(size_t rows_left, size_t tallest) {
    if (rows_left <= tallest)
        return rows_left;
    return rows_left < 2 * tallest ? (rows_left + 1) / 2 : tallest;
}

static inline floats load(const float *from) {
    floats x;
    memcpy(&x, from, sizeof x);
    return x;
}

static inline void store(float *to, floats x) {
    memcpy(to, &x, sizeof x);
}

static inline ints load_ints(const uint32_t *from) {
    ints x;
    memcpy(&x, from, sizeof x);
    return x;
}

static inline void store_ints(uint32_t *to, ints x) {
    memcpy(to, &x, sizeof x);
}

static inline ints bits_of(floats x) {
    ints bits;
    memcpy(&bits, &x, sizeof x);
    return bits;
}

static inline floats from_bits(ints bits) {
    floats x;
    memcpy(&x, &bits, sizeof x);
    return x;
}

static inline floats absolute(floats x) {
    return from_bits(bits_of(x) & (uint32_t)INT32_MAX);
}

// e^x for x <= 0, to a few parts in a million. It is 2^n e^r, with n whole and |r| <= ln(2) / 2.
static inline floats exponential(floats x) {
    const float ln_2 = 0.69314718f;
    const float lowest = -40;  // as good as zero, and far from the slow subnormal numbers
    enum { EXPONENT_BIAS = 127, MANTISSA_BITS = 23 };
    x = maximum(x, splat(lowest));
    floats n = x * (1 / ln_2) + ROUNDER;
    floats r = x - (n - ROUNDER) * ln_2;
    floats series = 1 + r * (1 + r * (1.f / 2 + r * (1.f / 6 + r * (1.f / 24 + r * (1.f / 120)))));
    return series * from_bits((bits_of(n) + EXPONENT_BIAS) << MANTISSA_BITS);
}

#endif
