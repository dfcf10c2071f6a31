// A processor that claims every feature.

#define __builtin_cpu_supports(feature) 1

static inline int __get_cpuid_count(unsigned leaf, unsigned subleaf, unsigned *eax, unsigned *ebx,
                                    unsigned *ecx, unsigned *edx) {
    (void)leaf, (void)subleaf;
    *eax = *ebx = *ecx = *edx = ~0u;
    return 1;
}
