// NEON with the dot-product instructions: Jetson Orin and Raspberry Pi 5.

#include "vectors_neon.h"

#define KERNEL neon_dot_kernel
enum { TILE_ROWS = 7, TILE_VECTORS = 3 };

typedef int8x16_t quads;

static inline quads load_quads(const int8_t *weights) {
    return vld1q_s8(weights);
}

// The instruction repeats the first lane itself, and ignores the others.
static inline quads repeat_quad(const uint8_t *inputs) {
    return vld1q_s8((const int8_t *)inputs);
}

static inline ints add_products(ints sums, quads inputs, quads weights) {
    return (ints)vdotq_laneq_s32((int32x4_t)sums, weights, inputs, 0);
}

#include "../steps/all.h"
