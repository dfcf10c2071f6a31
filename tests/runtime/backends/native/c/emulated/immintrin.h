// The AVX-512 and VNNI intrinsics that the kernels use, in plain C after Intel's definitions, for
// a processor that has only AVX2.

#pragma once
#pragma GCC system_header
#include_next <immintrin.h>

#include <math.h>
#include <stdint.h>
#include <string.h>

typedef union {
    __m512 floats;
    __m512i ints;
    __m256i half;
    __m128i quarter;
    float f32[16];
    int32_t i32[16];
    uint32_t u32[16];
    int16_t i16[32];
    int8_t i8[64];
    uint8_t u8[64];
} lanes;

#define AS(member, x) ((lanes){.member = (x)})
// A vector whose element i is `value`, where a, b and c are the arguments.
#define EACH(result, element, value, ...)                                     \
    ({                                                                        \
        lanes arguments[3] = {__VA_ARGS__}, out;                              \
        lanes *a = arguments, *b = a + 1, *c = a + 2;                         \
        for (size_t i = 0; i < sizeof out.element / sizeof *out.element; i++) \
            out.element[i] = (value);                                         \
        (void)a, (void)b, (void)c;                                            \
        out.result;                                                           \
    })

static inline int16_t saturated(int32_t x) {
    return x > INT16_MAX ? INT16_MAX : x < INT16_MIN ? INT16_MIN : x;
}

static inline int32_t byte_products(const lanes *unsigned_bytes, const lanes *signed_bytes,
                                    size_t group, size_t size) {
    int32_t sum = 0;
    for (size_t i = group * size; i < (group + 1) * size; i++)
        sum += unsigned_bytes->u8[i] * signed_bytes->i8[i];
    return sum;
}

static inline float reduced(lanes x, int to_largest) {
    float result = x.f32[0];
    for (size_t i = 1; i < 16; i++)
        result = to_largest ? fmaxf(result, x.f32[i]) : result + x.f32[i];
    return result;
}

#define _mm512_set1_ps(x) EACH(floats, f32, x, {0})
#define _mm512_set1_epi16(x) EACH(ints, i16, x, {0})
#define _mm512_set1_epi32(x) EACH(ints, i32, x, {0})
#define _mm512_loadu_si512(from) EACH(ints, i8, ((const int8_t *)(from)) [i], { 0 })
#define _mm512_max_ps(x, y) \
    EACH(floats, f32, a->f32[i] > b->f32[i] ? a->f32[i] : b->f32[i], {.floats = x}, {.floats = y})
#define _mm512_sqrt_ps(x) EACH(floats, f32, sqrtf(a->f32[i]), {.floats = x})
#define _mm512_cvtepi32_ps(x) EACH(floats, f32, a->i32[i], {.ints = x})
#define _mm512_cvtepi32_epi8(x) EACH(quarter, u8, a->u32[i % 16], {.ints = x})
#define _mm512_reduce_add_ps(x) reduced(AS(floats, x), 0)
#define _mm512_reduce_max_ps(x) reduced(AS(floats, x), 1)
#define _mm512_maddubs_epi16(x, y) \
    EACH(ints, i16, saturated(byte_products(a, b, i, 2)), {.ints = x}, {.ints = y})
#define _mm512_add_epi16(x, y) EACH(ints, i16, a->i16[i] + b->i16[i], {.ints = x}, {.ints = y})
#define _mm512_madd_epi16(x, y)                                                            \
    EACH(ints, i32, a->i16[2 * i] * b->i16[2 * i] + a->i16[2 * i + 1] * b->i16[2 * i + 1], \
         {.ints = x}, {.ints = y})
#define _mm512_dpbusd_epi32(sums, x, y) \
    EACH(ints, u32, c->u32[i] + byte_products(a, b, i, 4), {.ints = x}, {.ints = y}, {.ints = sums})
#define _mm256_dpbusd_avx_epi32(sums, x, y)                                                      \
    EACH(half, u32, i < 8 ? c->u32[i] + byte_products(a, b, i, 4) : 0, {.half = x}, {.half = y}, \
         {.half = sums})
