// Transposing, which the vectors of every width do in the same small squares.

#include <immintrin.h>

enum { SQUARE = 4 };

static inline void transpose_square(const float *from, size_t from_step, float *to, size_t to_step,
                                    float sign) {
    __m128 a = _mm_loadu_ps(from), b = _mm_loadu_ps(from + from_step);
    __m128 c = _mm_loadu_ps(from + 2 * from_step), d = _mm_loadu_ps(from + 3 * from_step);
    _MM_TRANSPOSE4_PS(a, b, c, d);
    _mm_storeu_ps(to, a * sign);
    _mm_storeu_ps(to + to_step, b * sign);
    _mm_storeu_ps(to + 2 * to_step, c * sign);
    _mm_storeu_ps(to + 3 * to_step, d * sign);
}
