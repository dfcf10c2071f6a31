// The network, step by step. rfcrate.h gives its equations, and a kernel does the arithmetic.

#include <math.h>
#include <string.h>

#include "model.h"

static void split_planes(rfcn_model *m, const float *tokens) {
    for (size_t patch = 0; patch < m->patches; patch++) {
        const float *pairs = tokens + patch * 2 * m->values;
        float *real = plane_of(m->window, patch, REAL);
        float *imaginary = plane_of(m->window, patch, IMAGINARY);
        for (size_t i = 0; i < m->values; i++) {
            real[i] = pairs[2 * i];
            imaginary[i] = pairs[2 * i + 1];
        }
        // The patch norm works in place, so it may have left a NaN in the padding.
        for (size_t i = m->values; i < round_up(m->values, MAX_LANES); i++)
            real[i] = imaginary[i] = 0;
    }
}

static void embed(rfcn_model *m) {
    const kernel *k = m->kernel;
    if (m->patch_norm)
        k->normalise(m->window, m->window, m->patches, m->values);
    k->linear(&m->embedding, m->window, m->normed, m->patches, STORE, &m->scratch);
    k->normalise(m->normed, m->normed, m->patches, m->width);
    k->scale(m->normed, m->embedding_gain, m->normed, m->patches, m->width);

    size_t row_floats = 2 * m->z.stride;
    memcpy(m->z.data, m->positions.data, (1 + m->patches) * row_floats * sizeof(float));
    float *after_cls = plane_of(m->z, 1, REAL);
    for (size_t row = 0; row < 2 * m->patches; row++)
        for (size_t i = row * m->z.stride; i < row * m->z.stride + m->width; i++)
            after_cls[i] += m->normed.data[i];
}

// Updates the first `rows` tokens, each of which attends to all of them.
static void run_block(rfcn_model *m, const block *b, size_t rows) {
    const kernel *k = m->kernel;
    const scratch *s = &m->scratch;
    size_t tokens = 1 + m->patches;

    k->normalise(m->z, m->normed, tokens, m->width);
    k->linear(&b->project, m->normed, m->projected, tokens, STORE, s);
    k->attend(m->projected, m->mixed, tokens, rows, m->subspaces, m->width / m->subspaces, s);
    k->linear(&b->combine, m->mixed, m->z, rows, ADD, s);

    k->normalise(m->z, m->normed, rows, m->width);
    k->scale(m->normed, b->skip_gain, m->z, rows, m->width);
    k->linear(&b->feedforward, m->normed, m->z, rows, ADD_THEN_RELU, s);
}

static void run_head(rfcn_model *m, float *scores) {
    const float *real = plane_of(m->z, 0, REAL), *imaginary = plane_of(m->z, 0, IMAGINARY);
    for (size_t i = 0; i < m->width; i++)
        m->features[i] = sqrtf(real[i] * real[i] + imaginary[i] * imaginary[i] + MODULUS_EPSILON);
    for (size_t output = 0; output < m->outputs; output++) {
        const float *weights = m->head_matrix + output * m->width;
        scores[output] = m->kernel->dot(weights, m->features, m->width) + m->head_bias[output];
    }
}

static void measure_densities(const rfcn_model *m, float *densities) {
    size_t p = m->width / m->subspaces;
    for (size_t subspace = 0; subspace < m->subspaces; subspace++) {
        float total_length = 0;
        for (size_t token = 1; token <= m->patches; token++) {
            const float *real = plane_of(m->z, token, REAL) + subspace * p;
            const float *imaginary = plane_of(m->z, token, IMAGINARY) + subspace * p;
            float power = m->kernel->dot(real, real, p) + m->kernel->dot(imaginary, imaginary, p);
            total_length += sqrtf(power + MODULUS_EPSILON);
        }
        densities[subspace] = total_length / m->patches;
    }
}

void rfcn_run(rfcn_model *m, size_t windows, const float *tokens, float *scores, float *features,
              float *densities) {
    for (size_t window = 0; window < windows; window++) {
        split_planes(m, tokens + window * m->patches * 2 * m->values);
        embed(m);
        for (size_t i = 0; i < m->n_blocks; i++) {
            // The head reads only CLS, so the last block can leave the other tokens out.
            bool only_cls = i == m->n_blocks - 1 && !densities;
            run_block(m, &m->blocks[i], only_cls ? 1 : 1 + m->patches);
        }
        run_head(m, scores + window * m->outputs);
        if (features)
            memcpy(features + window * m->width, m->features, m->width * sizeof(float));
        if (densities)
            measure_densities(m, densities + window * m->subspaces);
    }
}
