// The steps are written once, and each file in kernels/ compiles them for its own instructions.
// Before it includes this, that file defines:
//
//     KERNEL              the name of the table below
//     floats, ints        vectors of LANES float and uint32_t, on which C's operators work
//     splat, maximum, square_root, signed_to_floats, sum_of, largest_of, store_low_bytes
//     transpose_square    for SQUARE x SQUARE floats, which it also multiplies by a sign
//     FLOAT_TILE_ROWS     the complex rows whose sums fit in the registers
//     TILE_ROWS, TILE_VECTORS   the same for an INT8 product, and the vectors in each row
//     quads               QUAD bytes in each lane
//     load_quads, repeat_quad, add_products, INPUT_OFFSET
//     add_two_products    only with HAS_TWO_QUAD_PRODUCT

#include "attention.h"
#include "linear.h"
#include "rows.h"

const kernel KERNEL = {
    .panel_width = PANEL_WIDTH,
    .input_offset = INPUT_OFFSET,
    .normalise = normalise,
    .scale = scale,
    .linear = linear,
    .attend = attend,
    .dot = dot,
};
