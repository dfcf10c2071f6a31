// A model's life: one allocation, which holds the packed weights and all the working memory.

#include <stdlib.h>
#include <string.h>

#include "model.h"

#ifdef __SANITIZE_ADDRESS__
#include <sanitizer/asan_interface.h>
#endif

enum { CACHE_LINE = 64, MOST_REAL_PRODUCTS = 4 };

// Hands out consecutive arrays. With no base it only adds up their sizes.
typedef struct {
    char *base;
    uint64_t used;
    size_t panel_width;
} arena;

static void *take(arena *a, uint64_t count, size_t item_bytes) {
    void *array = a->base ? a->base + a->used : NULL;
    a->used += (count * item_bytes + CACHE_LINE - 1) / CACHE_LINE * CACHE_LINE;
#ifdef __SANITIZE_ADDRESS__  // it sees one allocation, unless each array is followed by a fence
    a->used += CACHE_LINE;
    if (array) {
        char *end = (char *)array + count * item_bytes;
        ASAN_POISON_MEMORY_REGION(end, a->base + a->used - end);
    }
#endif
    return array;
}

// A product writes whole panels, and attention may start a vector at a row's last number.
static matrix take_matrix(arena *a, uint64_t rows, size_t width) {
    size_t stride = round_up(round_up(width, a->panel_width), MAX_LANES) + MAX_LANES;
    return (matrix){take(a, rows * 2 * stride, sizeof(float)), stride};
}

static layer take_layer(arena *a, const rfcn_linear *linear, size_t inputs, size_t outputs) {
    layer l = {.inputs = inputs, .outputs = outputs};
    l.gain = take_matrix(a, 1, inputs);
    l.bias = take_matrix(a, 1, outputs);
    if (linear->scales.bytes == 0) {
        l.weights = take_matrix(a, inputs, outputs);
        return l;
    }
    uint64_t columns = round_up(outputs, a->panel_width);
    l.scales = take(a, columns, sizeof(float));
    l.starts = take(a, 2 * columns, sizeof(uint32_t));
    l.panels = take(a, 2 * columns * round_up(inputs, OCTET), sizeof(int8_t));
    return l;
}

static scratch take_scratch(arena *a, const rfcn_model *m) {
    size_t tokens = 1 + m->patches, widest = m->values > m->width ? m->values : m->width;
    scratch s = {.inputs = {.rows = tokens, .stride = round_up(widest, MAX_LANES)}};
    // A kernel may load a whole vector to get the last quad.
    s.inputs.bytes = take(a, (SUM + 1) * tokens * s.inputs.stride + MAX_LANES, sizeof(uint8_t));
    s.inputs.steps = take(a, tokens, sizeof(float));
    s.panel_sum = take(a, s.inputs.stride * a->panel_width, sizeof(int8_t));
    s.sums = take(a, MOST_REAL_PRODUCTS * tokens * a->panel_width, sizeof(uint32_t));
    s.transposed = take_matrix(a, round_up(m->width / m->subspaces, MAX_SQUARE), tokens);
    s.gram = take_matrix(a, round_up(tokens, MAX_SQUARE), tokens);
    s.moduli = take(a, tokens * MAX_LANES, sizeof(float));
    s.gained = take_matrix(a, tokens, widest);
    s.result = take_matrix(a, tokens, m->width);
    return s;
}

// The weights lie in the order of their use, so that fetching ahead runs on into the next layer.
static void lay_out(arena *a, rfcn_model *m, const rfcn_weights *w) {
    size_t tokens = 1 + m->patches, width = m->width;
    m->embedding = take_layer(a, &w->embedding, m->values, width);
    m->embedding_gain = take_matrix(a, 1, width);
    m->positions = take_matrix(a, tokens, width);
    for (size_t i = 0; i < m->n_blocks; i++) {
        m->blocks[i].project = take_layer(a, &w->blocks[i].project, width, width);
        m->blocks[i].combine = take_layer(a, &w->blocks[i].combine, width, width);
        m->blocks[i].skip_gain = take_matrix(a, 1, width);
        m->blocks[i].feedforward = take_layer(a, &w->blocks[i].feedforward, width, width);
    }
    m->head_matrix = take(a, m->outputs * width, sizeof(float));
    m->head_bias = take(a, m->outputs, sizeof(float));

    m->window = take_matrix(a, m->patches, m->values);
    m->z = take_matrix(a, tokens, width);
    m->normed = take_matrix(a, tokens, width);
    m->projected = take_matrix(a, round_up(tokens, MAX_SQUARE), width);
    m->mixed = take_matrix(a, tokens, width);
    m->features = take(a, width, sizeof(float));
    m->scratch = take_scratch(a, m);
}

static bool allocate(rfcn_model *m, const rfcn_weights *w) {
    arena measured = {.panel_width = m->kernel->panel_width};
    lay_out(&measured, m, w);
    if (measured.used > SIZE_MAX - CACHE_LINE)
        return false;
    m->memory = calloc(measured.used + CACHE_LINE, 1);
    if (!m->memory)
        return false;
    size_t to_alignment = -(uintptr_t)m->memory % CACHE_LINE;
    arena real = {.base = (char *)m->memory + to_alignment, .panel_width = measured.panel_width};
    lay_out(&real, m, w);
    return true;
}

static void pack(rfcn_model *m, const rfcn_weights *w) {
    pack_layer(&m->embedding, &w->embedding, m->kernel);
    pack_rows(m->embedding_gain, w->embedding_gain, 1, m->width);
    pack_rows(m->positions, w->positions, 1 + m->patches, m->width);
    for (size_t i = 0; i < m->n_blocks; i++) {
        pack_layer(&m->blocks[i].project, &w->blocks[i].project, m->kernel);
        pack_layer(&m->blocks[i].combine, &w->blocks[i].combine, m->kernel);
        pack_layer(&m->blocks[i].feedforward, &w->blocks[i].feedforward, m->kernel);
        pack_rows(m->blocks[i].skip_gain, w->blocks[i].skip_gain, 1, m->width);
    }
    memcpy(m->head_matrix, w->head_matrix.data, w->head_matrix.bytes);
    memcpy(m->head_bias, w->head_bias.data, w->head_bias.bytes);
}

rfcn_status rfcn_load(const rfcn_weights *weights, const char *kernel_name, rfcn_model **model) {
    *model = NULL;
    const kernel *kernel = find_kernel(kernel_name);
    if (!kernel)
        return RFCN_NO_SUCH_KERNEL;
    rfcn_status status = check_weights(weights);
    if (status != RFCN_OK)
        return status;

    rfcn_model *m = malloc(sizeof *m);
    if (!m)
        return RFCN_OUT_OF_MEMORY;
    *m = (rfcn_model){
        .kernel = kernel,
        .patches = weights->patches,
        .values = weights->values,
        .width = weights->width,
        .subspaces = weights->subspaces,
        .n_blocks = weights->n_blocks,
        .outputs = weights->outputs,
        .patch_norm = weights->patch_norm,
    };
    if (!allocate(m, weights)) {
        rfcn_free(m);
        return RFCN_OUT_OF_MEMORY;
    }
    pack(m, weights);
    *model = m;
    return RFCN_OK;
}

void rfcn_free(rfcn_model *model) {
    if (model)
        free(model->memory);
    free(model);
}

const char *rfcn_status_string(rfcn_status status) {
    switch (status) {
    case RFCN_OK: return "no error";
    case RFCN_NO_SUCH_KERNEL: return "this processor has no such kernel";
    case RFCN_BAD_DIMENSION: return "a dimension of the network is out of range";
    case RFCN_BAD_ARRAY_SIZE: return "an array does not have the size that the network implies";
    case RFCN_WEIGHTS_TOO_LARGE: return "its INT8 weights could saturate a 16-bit sum";
    case RFCN_OUT_OF_MEMORY: return "there is not enough memory";
    }
    return "unknown status";
}
