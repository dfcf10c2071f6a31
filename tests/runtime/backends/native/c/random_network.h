// Seeded random networks. Each array has an allocation of its exact size, for the sanitizer.

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "model.h"

#define REQUIRE(condition, ...)                         \
    if (!(condition)) {                                 \
        fprintf(stderr, "%s:%d: ", __FILE__, __LINE__); \
        fprintf(stderr, __VA_ARGS__);                   \
        exit(1);                                        \
    }

enum { MOST_BLOCKS = 2, MOST_ARRAYS = 64 };

typedef enum { FLOAT32, THREE_PRODUCTS, FOUR_PRODUCTS, KINDS } layer_kind;

typedef struct {
    rfcn_weights weights;
    rfcn_block blocks[MOST_BLOCKS];
    rfcn_array *arrays[MOST_ARRAYS];
    size_t n_arrays;
} network;

static uint64_t random_state = 1;

static int between(int low, int high) {
    random_state = random_state * 6364136223846793005u + 1442695040888963407u;
    return low + (int)((random_state >> 33) % (high - low + 1));
}

static float uniform(float low, float high) {
    return low + (high - low) * between(0, 1 << 20) / (1 << 20);
}

static void *allocate(network *n, rfcn_array *array, size_t bytes) {
    void *data = malloc(bytes);
    *array = (rfcn_array){data, bytes};
    n->arrays[n->n_arrays++] = array;
    return data;
}

static void fill(network *n, rfcn_array *array, size_t count, float low, float high) {
    float *data = allocate(n, array, count * sizeof(float));
    for (size_t i = 0; i < count; i++)
        data[i] = uniform(low, high);
}

// Half of the weights are as large as the limits allow.
static void fill_linear(network *n, rfcn_linear *l, size_t inputs, size_t outputs,
                        layer_kind kind) {
    float size = 1 / sqrtf(inputs);
    fill(n, &l->gain, 2 * inputs, 0.5f, 1);
    fill(n, &l->bias, 2 * outputs, -0.1f, 0.1f);
    if (kind == FLOAT32) {
        fill(n, &l->matrix, 2 * inputs * outputs, -size, size);
        return;
    }
    int most = kind == THREE_PRODUCTS ? 16 : 64;
    fill(n, &l->scales, outputs, 0.4f * size / most, 0.8f * size / most);
    int8_t *matrix = allocate(n, &l->matrix, 2 * inputs * outputs);
    for (size_t i = 0; i < 2 * inputs * outputs; i++)
        matrix[i] = between(0, 1) ? between(-most, most) : between(0, 1) ? most : -most;
}

static void make_network(network *n, layer_kind kind, int most_patches, int most_p) {
    *n = (network){0};
    rfcn_weights *w = &n->weights;
    w->patches = between(1, most_patches);
    w->values = between(1, 70);
    w->subspaces = between(1, 3);
    w->width = w->subspaces * between(1, most_p);
    w->n_blocks = between(1, MOST_BLOCKS);
    w->outputs = between(1, 9);
    w->patch_norm = between(0, 1);
    w->blocks = n->blocks;
    size_t width = w->width;
    fill_linear(n, &w->embedding, w->values, width, kind);
    fill(n, &w->embedding_gain, 2 * width, 0.5f, 1);
    fill(n, &w->positions, (1 + w->patches) * 2 * width, -1, 1);
    for (rfcn_block *b = n->blocks; b < n->blocks + w->n_blocks; b++) {
        fill_linear(n, &b->project, width, width, kind);
        fill_linear(n, &b->combine, width, width, kind);
        fill_linear(n, &b->feedforward, width, width, kind);
        fill(n, &b->skip_gain, 2 * width, 0.5f, 1);
    }
    fill(n, &w->head_matrix, w->outputs * width, -1, 1);
    fill(n, &w->head_bias, w->outputs, -1, 1);
}

static void free_network(network *n) {
    for (size_t i = 0; i < n->n_arrays; i++)
        free((void *)n->arrays[i]->data);
}

// One window's scores, features and densities, end to end. The caller frees them.
static float *run_window(rfcn_model *m, const float *tokens, bool with_densities) {
    float *out = calloc(m->outputs + m->width + m->subspaces, sizeof(float));
    float *features = out + m->outputs;
    rfcn_run(m, 1, tokens, out, features, with_densities ? features + m->width : NULL);
    return out;
}

static float *random_window(const rfcn_weights *w, float size) {
    size_t count = 2 * (size_t)w->patches * w->values;
    float *tokens = malloc(count * sizeof(float));
    for (size_t i = 0; i < count; i++)
        tokens[i] = size * uniform(-1, 1);
    return tokens;
}
