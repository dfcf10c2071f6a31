// What must hold of the weights before any of them is used.

#include "model.h"

// Without VNNI, x86 adds neighbouring uint8 x int8 products in 16 bits. Such a sum cannot overflow
// while its positive weights add up to at most this, and its negative ones too: 255 x 128 < 2^15.
// Every processor is held to it, so that all accept the same models and find the same sums.
enum { SUM_LIMIT = 128 };

// The inputs, from the first, whose products share a 16-bit sum: in one quad, and in two at once.
static const size_t TERMS[] = {0, 1, QUAD, QUAD + 1};
enum { ONE_QUAD = 2, TWO_QUADS = 4 };

static bool in_range(int32_t count, int32_t most) {
    return 1 <= count && count <= most;
}

static bool holds(rfcn_array array, uint64_t count, size_t item_bytes) {
    return array.data && array.bytes == count * item_bytes;
}

static bool holds_floats(rfcn_array array, uint64_t count) {
    return holds(array, count, sizeof(float));
}

// Whether a * Re W + b * Im W is INT8, and within the limit in sums of `terms` products.
static bool fits(const int8_t *matrix, size_t inputs, size_t outputs, size_t terms, int16_t a,
                 int16_t b) {
    enum { COLUMNS = 256 };  // at a time, which lets the compiler use vectors
    int16_t faults = 0;
    for (size_t first = 0; first < inputs; first += 2) {
        if (terms == TWO_QUADS && first % OCTET >= QUAD)
            continue;
        for (size_t left = 0; left < outputs; left += COLUMNS) {
            int16_t positive[COLUMNS] = {0}, negative[COLUMNS] = {0};
            for (size_t term = 0; term < terms && first + TERMS[term] < inputs; term++) {
                const int8_t *real = matrix + (first + TERMS[term]) * outputs + left;
                const int8_t *minus_imaginary = real + inputs * outputs;
                for (size_t i = 0; i < smaller(COLUMNS, outputs - left); i++) {
                    int16_t weight = a * real[i] - b * minus_imaginary[i];
                    positive[i] += weight > 0 ? weight : 0;
                    negative[i] -= weight < 0 ? weight : 0;
                    faults |= (weight > LEVELS) | (weight < -LEVELS) | (positive[i] > SUM_LIMIT) |
                              (negative[i] > SUM_LIMIT);
                }
            }
        }
    }
    return !faults;
}

bool has_headroom(const int8_t *matrix, size_t inputs, size_t outputs) {
    return fits(matrix, inputs, outputs, TWO_QUADS, 1, 0) &&
           fits(matrix, inputs, outputs, TWO_QUADS, 0, 1) &&
           fits(matrix, inputs, outputs, TWO_QUADS, 1, 1);
}

static rfcn_status check_linear(const rfcn_linear *linear, uint64_t inputs, uint64_t outputs) {
    bool is_int8 = linear->scales.bytes > 0;
    if (!holds_floats(linear->gain, 2 * inputs) || !holds_floats(linear->bias, 2 * outputs) ||
        !holds(linear->matrix, 2 * inputs * outputs, is_int8 ? sizeof(int8_t) : sizeof(float)))
        return RFCN_BAD_ARRAY_SIZE;
    if (!is_int8)
        return RFCN_OK;
    if (!holds_floats(linear->scales, outputs))
        return RFCN_BAD_ARRAY_SIZE;
    const int8_t *matrix = linear->matrix.data;
    bool planes_fit = fits(matrix, inputs, outputs, ONE_QUAD, 1, 0) &&
                      fits(matrix, inputs, outputs, ONE_QUAD, 0, 1);
    return planes_fit ? RFCN_OK : RFCN_WEIGHTS_TOO_LARGE;
}

static rfcn_status check_block(const rfcn_block *block, uint64_t width) {
    rfcn_status status = holds_floats(block->skip_gain, 2 * width) ? RFCN_OK : RFCN_BAD_ARRAY_SIZE;
    const rfcn_linear *layers[] = {&block->project, &block->combine, &block->feedforward};
    for (size_t i = 0; i < sizeof layers / sizeof *layers && status == RFCN_OK; i++)
        status = check_linear(layers[i], width, width);
    return status;
}

rfcn_status check_weights(const rfcn_weights *w) {
    if (!w || !in_range(w->patches, RFCN_MAX_PATCHES) || !in_range(w->values, RFCN_MAX_WIDTH) ||
        !in_range(w->width, RFCN_MAX_WIDTH) || !in_range(w->outputs, RFCN_MAX_WIDTH) ||
        !in_range(w->n_blocks, RFCN_MAX_BLOCKS) || !in_range(w->subspaces, w->width) ||
        w->width % w->subspaces != 0)
        return RFCN_BAD_DIMENSION;

    uint64_t width = w->width, tokens = 1 + w->patches;
    if (!w->blocks || !holds_floats(w->embedding_gain, 2 * width) ||
        !holds_floats(w->positions, tokens * 2 * width) ||
        !holds_floats(w->head_matrix, w->outputs * width) ||
        !holds_floats(w->head_bias, w->outputs))
        return RFCN_BAD_ARRAY_SIZE;

    rfcn_status status = check_linear(&w->embedding, w->values, width);
    for (int32_t i = 0; i < w->n_blocks && status == RFCN_OK; i++)
        status = check_block(&w->blocks[i], width);
    return status;
}
