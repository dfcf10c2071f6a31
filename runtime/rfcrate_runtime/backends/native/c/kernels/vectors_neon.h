// The 32 registers of 128 bits that every 64-bit ARM processor has.

#include <arm_neon.h>
#include <string.h>

enum { LANES = 4, SQUARE = 4, FLOAT_TILE_ROWS = 7, INPUT_OFFSET = 0 };

typedef float32x4_t floats;
typedef uint32x4_t ints;

static inline floats splat(float x) {
    return vdupq_n_f32(x);
}
static inline floats maximum(floats a, floats b) {
    return vmaxq_f32(a, b);
}
static inline floats square_root(floats x) {
    return vsqrtq_f32(x);
}
static inline floats signed_to_floats(ints x) {
    return vcvtq_f32_s32(vreinterpretq_s32_u32(x));
}
static inline float sum_of(floats x) {
    return vaddvq_f32(x);
}
static inline float largest_of(floats x) {
    return vmaxvq_f32(x);
}

static inline void store_low_bytes(uint8_t *to, ints x) {
    enum { BYTES_0_4_8_12 = 0x0c080400 };
    uint8x8_t packed = vqtbl1_u8(vreinterpretq_u8_u32(x), vcreate_u8(BYTES_0_4_8_12));
    uint32_t bytes = vget_lane_u32(vreinterpret_u32_u8(packed), 0);
    memcpy(to, &bytes, sizeof bytes);
}

static inline void transpose_square(const float *from, size_t from_step, float *to, size_t to_step,
                                    float sign) {
    float32x4x2_t ac = vzipq_f32(vld1q_f32(from), vld1q_f32(from + 2 * from_step));
    float32x4x2_t bd = vzipq_f32(vld1q_f32(from + from_step), vld1q_f32(from + 3 * from_step));
    vst1q_f32(to, vzip1q_f32(ac.val[0], bd.val[0]) * sign);
    vst1q_f32(to + to_step, vzip2q_f32(ac.val[0], bd.val[0]) * sign);
    vst1q_f32(to + 2 * to_step, vzip1q_f32(ac.val[1], bd.val[1]) * sign);
    vst1q_f32(to + 3 * to_step, vzip2q_f32(ac.val[1], bd.val[1]) * sign);
}
