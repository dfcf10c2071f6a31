// VNNI without AVX-512: Intel's desktop and laptop processors from Alder Lake, and the N100.

#include "vectors_256.h"

#define KERNEL avx_vnni_kernel
enum { TILE_ROWS = 4, TILE_VECTORS = 3 };

static inline ints add_products(ints sums, quads inputs, quads weights) {
    return (ints)_mm256_dpbusd_avx_epi32((__m256i)sums, inputs, weights);
}

#include "../steps/all.h"
