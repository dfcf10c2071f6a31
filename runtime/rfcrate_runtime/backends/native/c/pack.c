// Copies checked weights into the order in which a kernel reads them.

#include <string.h>

#include "model.h"

static void copy_floats(float *to, rfcn_array from, size_t first, size_t count) {
    memcpy(to, (const char *)from.data + first * sizeof(float), count * sizeof(float));
}

void pack_rows(matrix to, rfcn_array from, size_t rows, size_t width) {
    for (size_t plane = 0; plane < 2 * rows; plane++)
        copy_floats(to.data + plane * to.stride, from, plane * width, width);
}

static void pack_float32(layer *to, rfcn_array from) {
    for (size_t input = 0; input < to->inputs; input++) {
        float *real = plane_of(to->weights, input, REAL);
        float *imaginary = plane_of(to->weights, input, IMAGINARY);
        copy_floats(real, from, input * to->outputs, to->outputs);
        copy_floats(imaginary, from, (to->inputs + input) * to->outputs, to->outputs);
        for (size_t output = 0; output < to->outputs; output++)
            imaginary[output] = -imaginary[output];
    }
}

// Each output's four weights for a quad of inputs lie side by side, as one lane of a vector.
static void pack_plane(layer *to, int plane, const int8_t *from, const kernel *kernel) {
    size_t panel_width = kernel->panel_width, depth = round_up(to->inputs, OCTET);
    int sign = plane == REAL ? 1 : -1;
    for (size_t first = 0; first < to->outputs; first += panel_width) {
        size_t columns = smaller(panel_width, to->outputs - first);
        size_t position = 2 * first + plane * panel_width;
        for (size_t input = 0; input < to->inputs; input++) {
            const int8_t *row = from + input * to->outputs + first;
            int8_t *quads = to->panels + position * depth + input / QUAD * QUAD * panel_width;
            for (size_t column = 0; column < columns; column++)
                quads[column * QUAD + input % QUAD] = sign * row[column];
            // sum of w (x + offset) = sum of w x + offset * sum of w
            for (size_t column = 0; column < columns; column++)
                to->starts[position + column] -= kernel->input_offset * sign * row[column];
        }
    }
}

void pack_layer(layer *to, const rfcn_linear *from, const kernel *kernel) {
    pack_rows(to->gain, from->gain, 1, to->inputs);
    pack_rows(to->bias, from->bias, 1, to->outputs);
    if (!to->panels) {
        pack_float32(to, from->matrix);
        return;
    }
    const int8_t *matrix = from->matrix.data;
    pack_plane(to, REAL, matrix, kernel);
    pack_plane(to, IMAGINARY, matrix + to->inputs * to->outputs, kernel);
    copy_floats(to->scales, from->scales, 0, to->outputs);
    to->has_headroom = has_headroom(matrix, to->inputs, to->outputs);
}
