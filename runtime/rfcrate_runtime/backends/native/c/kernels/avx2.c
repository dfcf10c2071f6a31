// AVX2 with FMA: Intel from Haswell, and AMD up to Zen 3.

#include "vectors_256.h"

#define KERNEL avx2_kernel
enum { TILE_ROWS = 3, TILE_VECTORS = 3 };

// The pairs are summed in 16 bits, which check.c's limit keeps from saturating.
static inline ints add_products(ints sums, quads inputs, quads weights) {
    __m256i pairs = _mm256_maddubs_epi16(inputs, weights);
    return sums + (ints)_mm256_madd_epi16(pairs, _mm256_set1_epi16(1));
}

// Five instructions in place of six, and three multiplications in place of four.
#define HAS_TWO_QUAD_PRODUCT true
static inline ints add_two_products(ints sums, quads x, quads w, quads next_x, quads next_w) {
    __m256i fours =
        _mm256_add_epi16(_mm256_maddubs_epi16(x, w), _mm256_maddubs_epi16(next_x, next_w));
    return sums + (ints)_mm256_madd_epi16(fours, _mm256_set1_epi16(1));
}

#include "../steps/all.h"
