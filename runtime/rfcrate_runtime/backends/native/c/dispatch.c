// Which kernels this processor can run. The build defines WITH_X for each that it could compile.

#include <string.h>

#include "model.h"

#if defined(__x86_64__)
#include <cpuid.h>

static inline bool has_avx2(void) {
    return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
}

// Many compilers that can build this kernel do not know its name in __builtin_cpu_supports.
static inline bool has_avx_vnni(void) {
    enum { LEAF = 7, SUBLEAF = 1, EAX_BIT = 4 };
    unsigned eax, ebx, ecx, edx;
    bool has_leaf = __get_cpuid_count(LEAF, SUBLEAF, &eax, &ebx, &ecx, &edx);
    return has_avx2() && has_leaf && (eax >> EAX_BIT & 1);
}

static inline bool has_avx512(void) {
    return has_avx2() && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512bw");
}

static inline bool has_avx512_vnni(void) {
    return has_avx512() && __builtin_cpu_supports("avx512vnni");
}

#elif defined(__aarch64__) && defined(__linux__)
#include <sys/auxv.h>

static inline bool has_neon_dot(void) {
    return getauxval(AT_HWCAP) & HWCAP_ASIMDDP;
}

#elif defined(__aarch64__)
static inline bool has_neon_dot(void) {
#ifdef __APPLE__
    return true;  // every Mac with an ARM processor
#else
    return false;
#endif
}
#endif

static bool always(void) {
    return true;
}

extern const kernel avx512_vnni_kernel, avx_vnni_kernel, avx512_kernel, avx2_kernel,
    neon_dot_kernel, neon_kernel, portable_kernel;

static const struct {
    const char *name;
    const kernel *kernel;
    bool (*can_run)(void);
} FASTEST_FIRST[] = {
#ifdef WITH_AVX512_VNNI
    {"avx512_vnni", &avx512_vnni_kernel, has_avx512_vnni},
#endif
#ifdef WITH_AVX_VNNI
    {"avx_vnni", &avx_vnni_kernel, has_avx_vnni},
#endif
#ifdef WITH_AVX512
    {"avx512", &avx512_kernel, has_avx512},
#endif
#ifdef WITH_AVX2
    {"avx2", &avx2_kernel, has_avx2},
#endif
#ifdef WITH_NEON_DOT
    {"neon_dot", &neon_dot_kernel, has_neon_dot},
#endif
#ifdef WITH_NEON
    {"neon", &neon_kernel, always},
#endif
    {"portable", &portable_kernel, always},
};

enum { KERNELS = sizeof FASTEST_FIRST / sizeof *FASTEST_FIRST };

const char *rfcn_kernel_name(int index) {
    for (int row = 0, usable = 0; row < KERNELS; row++)
        if (FASTEST_FIRST[row].can_run() && usable++ == index)
            return FASTEST_FIRST[row].name;
    return NULL;
}

const kernel *find_kernel(const char *name) {
    for (int row = 0; name && row < KERNELS; row++)
        if (strcmp(name, FASTEST_FIRST[row].name) == 0 && FASTEST_FIRST[row].can_run())
            return FASTEST_FIRST[row].kernel;
    return NULL;
}
