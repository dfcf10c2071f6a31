// NEON without the dot-product instructions: Raspberry Pi 4.

#include "vectors_neon.h"

#define KERNEL neon_kernel
enum { TILE_ROWS = 3, TILE_VECTORS = 3 };

// The first two bytes of each lane's quad, and the last two.
typedef struct {
    int8x8_t first, last;
} quads;

static inline quads load_quads(const int8_t *weights) {
    int32x4_t lanes = (int32x4_t)vld1q_s8(weights);
    return (quads){(int8x8_t)vmovn_s32(lanes), (int8x8_t)vshrn_n_s32(lanes, 16)};
}

static inline quads repeat_quad(const uint8_t *inputs) {
    int16_t first, last;
    memcpy(&first, inputs, sizeof first);
    memcpy(&last, inputs + sizeof first, sizeof last);
    return (quads){(int8x8_t)vdup_n_s16(first), (int8x8_t)vdup_n_s16(last)};
}

// Two signed products fit 16 bits: 2 x 127 x 128 < 2^15.
static inline ints add_products(ints sums, quads inputs, quads weights) {
    int16x8_t pairs = vmlal_s8(vmull_s8(inputs.first, weights.first), inputs.last, weights.last);
    return (ints)vpadalq_s16((int32x4_t)sums, pairs);
}

// Five instructions in place of six.
#define HAS_TWO_QUAD_PRODUCT true
static inline ints add_two_products(ints sums, quads x, quads w, quads next_x, quads next_w) {
    int16x8_t fours = vmlal_s8(vmull_s8(x.first, w.first), x.last, w.last);
    fours = vmlal_s8(vmlal_s8(fours, next_x.first, next_w.first), next_x.last, next_w.last);
    return (ints)vpadalq_s16((int32x4_t)sums, fours);
}

#include "../steps/all.h"
