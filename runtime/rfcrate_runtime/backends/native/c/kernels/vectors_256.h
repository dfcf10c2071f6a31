// The 16 registers of 256 bits that AVX2 and AVX-VNNI share.

#include <immintrin.h>
#include <stdint.h>
#include <string.h>

#include "squares_x86.h"

enum { LANES = 8, FLOAT_TILE_ROWS = 6, INPUT_OFFSET = 128 };

typedef __m256 floats;
typedef uint32_t ints __attribute__((vector_size(32)));
typedef __m256i quads;

static inline floats splat(float x) {
    return _mm256_set1_ps(x);
}
static inline floats maximum(floats a, floats b) {
    return _mm256_max_ps(a, b);
}
static inline floats square_root(floats x) {
    return _mm256_sqrt_ps(x);
}
static inline floats signed_to_floats(ints x) {
    return _mm256_cvtepi32_ps((__m256i)x);
}

static inline float sum_of(floats x) {
    __m128 four = _mm256_castps256_ps128(x) + _mm256_extractf128_ps(x, 1);
    __m128 two = four + _mm_movehl_ps(four, four);
    return two[0] + two[1];
}

static inline float largest_of(floats x) {
    __m128 four = _mm_max_ps(_mm256_castps256_ps128(x), _mm256_extractf128_ps(x, 1));
    __m128 two = _mm_max_ps(four, _mm_movehl_ps(four, four));
    return two[0] > two[1] ? two[0] : two[1];
}

// A byte shuffle stays within its half of the register, so the halves are joined after it.
static inline void store_low_bytes(uint8_t *to, ints x) {
    enum { BYTES_0_4_8_12 = 0x0c080400 };
    __m256i packed = _mm256_shuffle_epi8((__m256i)x, _mm256_set1_epi32(BYTES_0_4_8_12));
    __m128i low = _mm256_castsi256_si128(packed), high = _mm256_extracti128_si256(packed, 1);
    _mm_storel_epi64((__m128i *)to, _mm_unpacklo_epi32(low, high));
}

static inline quads load_quads(const int8_t *weights) {
    return _mm256_loadu_si256((const __m256i *)weights);
}

static inline quads repeat_quad(const uint8_t *inputs) {
    int32_t quad;
    memcpy(&quad, inputs, sizeof quad);
    return _mm256_set1_epi32(quad);
}
