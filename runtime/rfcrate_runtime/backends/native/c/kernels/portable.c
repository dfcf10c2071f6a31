// No intrinsics, and vectors of one lane: the reference that the other kernels are tested against.

#include <math.h>
#include <stddef.h>
#include <stdint.h>

#define KERNEL portable_kernel
enum {
    LANES = 1,
    SQUARE = 1,
    FLOAT_TILE_ROWS = 1,
    TILE_ROWS = 1,
    TILE_VECTORS = 4,
    INPUT_OFFSET = 0
};

typedef float floats;
typedef uint32_t ints;
typedef const int8_t *quads;

static inline floats splat(float x) {
    return x;
}
static inline floats maximum(floats a, floats b) {
    return a > b ? a : b;
}
static inline floats square_root(floats x) {
    return sqrtf(x);
}
static inline floats signed_to_floats(ints x) {
    return (int32_t)x;
}
static inline float sum_of(floats x) {
    return x;
}
static inline float largest_of(floats x) {
    return x;
}
static inline void store_low_bytes(uint8_t *to, ints x) {
    *to = (uint8_t)x;
}

static inline void transpose_square(const float *from, size_t from_step, float *to, size_t to_step,
                                    float sign) {
    (void)from_step, (void)to_step;
    *to = *from * sign;
}

static inline quads load_quads(const int8_t *weights) {
    return weights;
}
static inline quads repeat_quad(const uint8_t *inputs) {
    return (const int8_t *)inputs;
}

static inline ints add_products(ints sums, quads x, quads w) {
    return sums + x[0] * w[0] + x[1] * w[1] + x[2] * w[2] + x[3] * w[3];
}

#include "../steps/all.h"
