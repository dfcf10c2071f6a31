// The real INT8 product of some rows with one panel of weights, where most of the time goes.

#ifndef STEPS_INT8_PRODUCT_H
#define STEPS_INT8_PRODUCT_H

#include "vectors.h"

enum { PANEL_WIDTH = TILE_VECTORS * LANES };

typedef struct {
    const int8_t *weights;   // [depth / QUAD, PANEL_WIDTH, QUAD]
    const uint32_t *starts;  // [PANEL_WIDTH]
    size_t depth;            // the inputs, in whole octets
    bool has_headroom;
} panel;

// The weights are too many to stay in the nearer caches. So the next panel is fetched while this
// one is multiplied, a few bytes with each quad. The address is a number, as it may pass the end.
typedef struct {
    uintptr_t address;
    size_t bytes_per_quad;
} prefetcher;

#ifndef HAS_TWO_QUAD_PRODUCT  // a dot-product instruction gains nothing from taking two at once
#define HAS_TWO_QUAD_PRODUCT false
static inline ints add_two_products(ints sums, quads x, quads w, quads next_x, quads next_w) {
    return add_products(add_products(sums, x, w), next_x, next_w);
}
#endif

// The sums plus the products of one quad of inputs with its weights, or of two.
static inline ints add_step(ints sums, const uint8_t *inputs, const int8_t *weights,
                            bool two_quads) {
    quads x = repeat_quad(inputs), w = load_quads(weights);
    if (!two_quads)
        return add_products(sums, x, w);
    return add_two_products(sums, x, w, repeat_quad(inputs + QUAD),
                            load_quads(weights + QUAD * PANEL_WIDTH));
}

TILE_FUNCTION int8_tile(size_t height, bool two_quads, const uint8_t *inputs, size_t stride,
                        panel p, uint32_t *out, prefetcher *ahead) {
    enum { FOR_READING = 0, INTO_LEVEL_2 = 2 };
    ints sums[TILE_ROWS][TILE_VECTORS];
    UNROLLED
    for (size_t row = 0; row < height; row++) {
        UNROLLED
        for (size_t v = 0; v < TILE_VECTORS; v++)
            sums[row][v] = load_ints(p.starts + v * LANES);
    }
    prefetcher next = *ahead;
    size_t input = 0;
    do {
        __builtin_prefetch((const void *)next.address, FOR_READING, INTO_LEVEL_2);
        next.address += next.bytes_per_quad * (two_quads ? 2 : 1);
        UNROLLED
        for (size_t row = 0; row < height; row++) {
            UNROLLED
            for (size_t v = 0; v < TILE_VECTORS; v++)
                sums[row][v] =
                    add_step(sums[row][v], inputs + row * stride + input,
                             p.weights + input * PANEL_WIDTH + v * LANES * QUAD, two_quads);
        }
        input += two_quads ? OCTET : QUAD;
    } while (input < p.depth);
    *ahead = next;
    UNROLLED
    for (size_t row = 0; row < height; row++) {
        UNROLLED
        for (size_t v = 0; v < TILE_VECTORS; v++)
            store_ints(out + row * PANEL_WIDTH + v * LANES, sums[row][v]);
    }
}

// out [rows, PANEL_WIDTH] = starts + inputs [rows, depth] x weights
static void int8_product(const uint8_t *inputs, size_t stride, size_t rows, panel p, uint32_t *out,
                         prefetcher *ahead) {
    for (size_t row = 0, height; row < rows; row += height) {
        height = next_height(rows - row, TILE_ROWS);
        const uint8_t *x = inputs + row * stride;
        uint32_t *sums = out + row * PANEL_WIDTH;
        if (HAS_TWO_QUAD_PRODUCT && p.has_headroom)
            WITH_CONSTANT_HEIGHT(height, TILE_ROWS, int8_tile, true, x, stride, p, sums, ahead)
        else
            WITH_CONSTANT_HEIGHT(height, TILE_ROWS, int8_tile, false, x, stride, p, sums, ahead)
    }
}

#endif
