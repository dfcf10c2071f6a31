// A loaded model, and what a kernel offers to run it.

#ifndef MODEL_H
#define MODEL_H

#include <stdbool.h>

#include "rfcrate.h"

#define NORM_EPSILON 1e-5f
#define MODULUS_EPSILON 1e-12f

enum { REAL, IMAGINARY, SUM };  // the planes; only INT8 operands have SUM = REAL + IMAGINARY

enum {
    MAX_LANES = 16,    // the floats in the widest vector
    MAX_SQUARE = 4,    // the rows that a kernel transposes at once
    QUAD = 4,          // an INT8 dot-product instruction takes this many inputs for each output
    OCTET = 2 * QUAD,  // a layer's inputs are padded to a multiple of this
    LEVELS = 127,      // of an INT8 number, on each side of zero
};

// Complex rows, as [rows, 2, stride]. Each plane is padded, so that a vector may run past its end.
// A gain is zero in the padding, so nothing there reaches a result.
typedef struct {
    float *data;
    size_t stride;
} matrix;

// The input of an INT8 product.
typedef struct {
    uint8_t *bytes;  // [3, rows, stride], each plus the kernel's input_offset
    float *steps;    // [rows]: the size of one level in each row
    size_t rows, stride;
} quantised;

// An rfcn_linear, packed. A panel is the group of outputs that a kernel holds in registers.
typedef struct {
    size_t inputs, outputs;
    matrix gain, bias;  // one row each
    matrix weights;     // of a layer in float32: a row for each input

    int8_t *panels;    // of a layer in INT8: [panels, 2, quads of inputs, panel_width, QUAD]
    uint32_t *starts;  // [panels, 2, panel_width]: sums start here, which cancels the input_offset
    float *scales;     // [outputs]
    // The weights are small enough for the fast product: Re W + Im W is INT8 too, and two quads can
    // share a 16-bit sum. An export sees to that, but older ones did not.
    bool has_headroom;
} layer;

typedef struct {
    layer project, combine, feedforward;
    matrix skip_gain;
} block;

// What a product does with its result y.
typedef enum { STORE, ADD, ADD_THEN_RELU } ending;  // out = y; out += y; out = relu(out + y)

// Working memory, sized at load for the largest layer.
typedef struct {
    quantised inputs;
    matrix gained;      // the input of a float32 layer, times its gain
    matrix result;      // and that layer's result
    int8_t *panel_sum;  // Re W + Im W for one panel
    uint32_t *sums;     // [4, tokens, panel_width]: the real products of one panel
    matrix transposed;  // one subspace of the tokens: [p, tokens]
    matrix gram;        // [tokens, tokens]
    float *moduli;      // [tokens, lanes]: part of |gram|
} scratch;

// The steps of the network for one instruction set. steps/ documents each.
typedef struct {
    size_t panel_width;
    uint32_t input_offset;  // x86 multiplies unsigned inputs by signed weights, so it adds 128
    void (*normalise)(matrix in, matrix out, size_t rows, size_t width);
    void (*scale)(matrix in, matrix gain, matrix out, size_t rows, size_t width);
    void (*linear)(const layer *, matrix in, matrix out, size_t rows, ending, const scratch *);
    void (*attend)(matrix w, matrix out, size_t tokens, size_t queries, size_t subspaces, size_t p,
                   const scratch *);
    float (*dot)(const float *a, const float *b, size_t count);
} kernel;

struct rfcn_model {
    const kernel *kernel;
    size_t patches, values, width, subspaces, n_blocks, outputs;
    bool patch_norm;

    layer embedding;
    matrix embedding_gain, positions;
    block blocks[RFCN_MAX_BLOCKS];
    float *head_matrix, *head_bias;

    matrix window;                       // [patches, values]
    matrix z, normed, projected, mixed;  // [tokens, width]; token 0 is CLS
    float *features;
    scratch scratch;

    void *memory;  // one allocation holds every array above
};

// dispatch.c: NULL if this processor cannot run a kernel of that name.
const kernel *find_kernel(const char *name);

// check.c
rfcn_status check_weights(const rfcn_weights *weights);
bool has_headroom(const int8_t *matrix, size_t inputs, size_t outputs);

// pack.c: each fills arrays that are already allocated, and zero.
void pack_rows(matrix to, rfcn_array from, size_t rows, size_t width);
void pack_layer(layer *to, const rfcn_linear *from, const kernel *kernel);

static inline size_t smaller(size_t a, size_t b) {
    return a < b ? a : b;
}

static inline size_t groups_of(size_t size, size_t count) {
    return (count + size - 1) / size;
}

static inline size_t round_up(size_t count, size_t multiple) {
    return groups_of(multiple, count) * multiple;
}

static inline float *plane_of(matrix m, size_t row, int plane) {
    return m.data + (2 * row + plane) * m.stride;
}

// The part of `m` that starts at this row and column.
static inline matrix part_of(matrix m, size_t row, size_t column) {
    return (matrix){plane_of(m, row, REAL) + column, m.stride};
}

#endif
