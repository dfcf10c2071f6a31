// The 32 registers of AVX-512.

#include <immintrin.h>
#include <stdint.h>
#include <string.h>

#include "squares_x86.h"

enum { LANES = 16, FLOAT_TILE_ROWS = 7, INPUT_OFFSET = 128 };

typedef __m512 floats;
typedef uint32_t ints __attribute__((vector_size(64)));
typedef __m512i quads;

static inline floats splat(float x) {
    return _mm512_set1_ps(x);
}
static inline floats maximum(floats a, floats b) {
    return _mm512_max_ps(a, b);
}
static inline floats square_root(floats x) {
    return _mm512_sqrt_ps(x);
}
static inline floats signed_to_floats(ints x) {
    return _mm512_cvtepi32_ps((__m512i)x);
}
static inline float sum_of(floats x) {
    return _mm512_reduce_add_ps(x);
}
static inline float largest_of(floats x) {
    return _mm512_reduce_max_ps(x);
}

static inline void store_low_bytes(uint8_t *to, ints x) {
    _mm_storeu_si128((__m128i *)to, _mm512_cvtepi32_epi8((__m512i)x));
}

static inline quads load_quads(const int8_t *weights) {
    return _mm512_loadu_si512(weights);
}

static inline quads repeat_quad(const uint8_t *inputs) {
    int32_t quad;
    memcpy(&quad, inputs, sizeof quad);
    return _mm512_set1_epi32(quad);
}
