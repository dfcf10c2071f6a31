// RF-CRATE in INT8 on a CPU: the whole network in one call.
//
//     rfcn_model *model;
//     rfcn_status status = rfcn_load(&weights, rfcn_kernel_name(0), &model);
//     if (status != RFCN_OK)
//         return fail(rfcn_status_string(status));
//     while (next_window(tokens))
//         rfcn_run(model, 1, tokens, scores, NULL, NULL);
//     rfcn_free(model);
//
// One thread uses a model at a time. Models share nothing, so each thread may have its own.

#ifndef RFCRATE_H
#define RFCRATE_H

#include <stddef.h>
#include <stdint.h>

#define RFCN_API __attribute__((visibility("default")))

#define RFCN_MAX_BLOCKS 96
#define RFCN_MAX_PATCHES 4096
#define RFCN_MAX_WIDTH 32768  // of any layer; it keeps a sum of INT8 products within 32 bits

typedef struct rfcn_model rfcn_model;

typedef enum {
    RFCN_OK,
    RFCN_NO_SUCH_KERNEL,
    RFCN_BAD_DIMENSION,
    RFCN_BAD_ARRAY_SIZE,
    RFCN_WEIGHTS_TOO_LARGE,
    RFCN_OUT_OF_MEMORY,
} rfcn_status;

// Row-major, at any alignment, and float32 unless said otherwise. An axis of 2 holds the real
// plane and then the imaginary one.
typedef struct {
    const void *data;
    size_t bytes;
} rfcn_array;

// z -> W (gain * z) + bias, where the gain multiplies each plane separately.
typedef struct {
    rfcn_array gain;    // [2, inputs]
    rfcn_array matrix;  // [2, inputs, outputs]: Re W and -Im W; int8 if there are scales
    rfcn_array scales;  // [outputs]: the size of one int8 step; empty for a layer in float32
    rfcn_array bias;    // [2, outputs]
} rfcn_linear;

// Z = Z + combine(attention(project(norm(Z))))
// Z = relu(skip_gain * norm(Z) + feedforward(norm(Z)))
typedef struct {
    rfcn_linear project, combine, feedforward;
    rfcn_array skip_gain;  // [2, width]
} rfcn_block;

typedef struct {
    int32_t patches, values;  // a window is `patches` tokens of `values` complex numbers
    int32_t width, subspaces, n_blocks, outputs;
    int32_t patch_norm;  // nonzero if each patch is normalised before it is embedded

    // Z = positions + embedding_gain * norm(embedding(patch)). The CLS token has only its position.
    rfcn_linear embedding;
    rfcn_array embedding_gain;  // [2, width]
    rfcn_array positions;       // [1 + patches, 2, width]

    const rfcn_block *blocks;  // [n_blocks]

    // scores = head_matrix |CLS| + head_bias
    rfcn_array head_matrix;  // [outputs, width]
    rfcn_array head_bias;    // [outputs]
} rfcn_weights;

// The kernels that this processor can run, fastest first, and then NULL. The last is "portable".
RFCN_API const char *rfcn_kernel_name(int index);

// Checks every size, and packs the weights for the named kernel. It keeps no pointer into them.
// On failure, *model is NULL.
RFCN_API rfcn_status rfcn_load(const rfcn_weights *weights, const char *kernel, rfcn_model **model);

// Allocates nothing and cannot fail. `features` and `densities` may be NULL.
//     tokens     [windows, patches, values, 2]
//     scores     [windows, outputs]
//     features   [windows, width]: |CLS|, which the head reads
//     densities  [windows, subspaces]: the mean length of the patch tokens in each subspace
RFCN_API void rfcn_run(rfcn_model *model, size_t windows, const float *tokens, float *scores,
                       float *features, float *densities);

// NULL is allowed.
RFCN_API void rfcn_free(rfcn_model *model);

RFCN_API const char *rfcn_status_string(rfcn_status status);

#endif
