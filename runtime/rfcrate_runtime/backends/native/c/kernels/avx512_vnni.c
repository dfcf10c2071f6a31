// AVX-512 with VNNI: Xeons from Cascade Lake, and AMD from Zen 4.

#include "vectors_512.h"

#define KERNEL avx512_vnni_kernel
enum { TILE_ROWS = 7, TILE_VECTORS = 3 };

static inline ints add_products(ints sums, quads inputs, quads weights) {
    return (ints)_mm512_dpbusd_epi32((__m512i)sums, inputs, weights);
}

#include "../steps/all.h"
