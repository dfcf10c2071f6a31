// A complex linear layer. With weights A + iB and inputs x + iy,
//
//     real part      = Ax - By
//     imaginary part = Ay + Bx = (A + B)(x + y) - Ax - By
//
// The second form, Gauss's, needs three real products in all and not four. In integers the two are
// equal. A + B is made afresh for each panel, since storing it would add half to the weights.

#ifndef STEPS_LINEAR_H
#define STEPS_LINEAR_H

#include "float_product.h"
#include "int8_product.h"
#include "quantise.h"
#include "rows.h"

static inline void finish(float *out, floats y, ending ending) {
    if (ending != STORE)
        y += load(out);
    store(out, ending == ADD_THEN_RELU ? maximum(splat(0), y) : y);
}

static inline panel panel_of(const layer *l, size_t first_output, int plane) {
    size_t depth = round_up(l->inputs, OCTET), position = 2 * first_output + plane * PANEL_WIDTH;
    return (panel){l->panels + position * depth, l->starts + position, depth, l->has_headroom};
}

static inline panel add_panels(panel a, panel b, int8_t *restrict weights, uint32_t *starts) {
    for (size_t i = 0; i < a.depth * PANEL_WIDTH; i++)
        weights[i] = a.weights[i] + b.weights[i];
    for (size_t i = 0; i < PANEL_WIDTH; i++)
        starts[i] = a.starts[i] + b.starts[i];
    return (panel){weights, starts, a.depth, true};
}

// The real products of one panel, each [rows, PANEL_WIDTH]. Gauss's third takes the place of Ay.
typedef struct {
    uint32_t *ax, *by, *ay, *bx;
} products;

static products multiply_panel(const layer *l, size_t first_output, size_t rows, const scratch *s) {
    panel a = panel_of(l, first_output, REAL), b = panel_of(l, first_output, IMAGINARY);
    size_t size = rows * PANEL_WIDTH, stride = s->inputs.stride;
    products p = {s->sums, s->sums + size, s->sums + 2 * size, s->sums + 3 * size};
    const uint8_t *x = bytes_of(s->inputs, REAL, 0), *y = bytes_of(s->inputs, IMAGINARY, 0);

    size_t tiles = (l->has_headroom ? 3 : 4) * groups_of(TILE_ROWS, rows);
    prefetcher ahead = {(uintptr_t)(b.weights + b.depth * PANEL_WIDTH),
                        groups_of(tiles, 2 * PANEL_WIDTH * QUAD)};
    int8_product(x, stride, rows, a, p.ax, &ahead);
    int8_product(y, stride, rows, b, p.by, &ahead);
    if (l->has_headroom) {
        uint32_t starts[PANEL_WIDTH];
        panel sum = add_panels(a, b, s->panel_sum, starts);
        int8_product(bytes_of(s->inputs, SUM, 0), stride, rows, sum, p.ay, &ahead);
    } else {
        int8_product(x, stride, rows, b, p.bx, &ahead);
        int8_product(y, stride, rows, a, p.ay, &ahead);
    }
    return p;
}

// From a panel's integer sums to its outputs.
static void finish_panel(layer l, size_t first_output, products p, const float *steps, matrix out,
                         size_t rows, ending ending) {
    for (size_t row = 0; row < rows; row++) {
        UNROLLED
        for (size_t v = 0; v < TILE_VECTORS; v++) {
            size_t at = row * PANEL_WIDTH + v * LANES, column = first_output + v * LANES;
            ints ax = load_ints(p.ax + at), by = load_ints(p.by + at), ay = load_ints(p.ay + at);
            ints parts[] = {ax - by, l.has_headroom ? ay - ax - by : ay + load_ints(p.bx + at)};
            floats step = load(l.scales + column) * steps[row];
            for (int plane = REAL; plane <= IMAGINARY; plane++) {
                floats bias = load(plane_of(l.bias, 0, plane) + column);
                finish(plane_of(out, row, plane) + column,
                       signed_to_floats(parts[plane]) * step + bias, ending);
            }
        }
    }
}

static void int8_linear(const layer *l, matrix in, matrix out, size_t rows, ending ending,
                        const scratch *s) {
    quantise(in, l->gain, s->inputs, rows, l->inputs);
    for (size_t first = 0; first < l->outputs; first += PANEL_WIDTH) {
        products p = multiply_panel(l, first, rows, s);
        finish_panel(*l, first, p, s->inputs.steps, out, rows, ending);
    }
}

static void float_linear(const layer *l, matrix in, matrix out, size_t rows, ending ending,
                         const scratch *s) {
    scale(in, l->gain, s->gained, rows, l->inputs);
    float_product(as_it_is(s->gained), l->weights, s->result, rows, l->inputs, l->outputs);
    for (size_t row = 0; row < rows; row++)
        for (int plane = REAL; plane <= IMAGINARY; plane++)
            for (size_t i = 0; i < l->outputs; i += LANES) {
                floats bias = load(plane_of(l->bias, 0, plane) + i);
                floats y = load(plane_of(s->result, row, plane) + i) + bias;
                finish(plane_of(out, row, plane) + i, y, ending);
            }
}

// y = W (gain * in) + bias, which goes to `out` as the ending says.
static void linear(const layer *l, matrix in, matrix out, size_t rows, ending ending,
                   const scratch *s) {
    (l->panels ? int8_linear : float_linear)(l, in, out, rows, ending, s);
}

#endif
