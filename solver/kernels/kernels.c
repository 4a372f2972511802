#include "solver/kernels/kernels.h"

#include <stdlib.h>
#include <string.h>

extern const struct kernels kernels_generic, kernels_avx2, kernels_avx512;

const struct kernels *kernels_at(enum kernel_level level)
{
#if defined(__x86_64__)
    bool avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
    if (level == KERNELS_AVX2 && avx2) {
        return &kernels_avx2;
    }
    if (level == KERNELS_AVX512 && avx2 && __builtin_cpu_supports("avx512f")) {
        return &kernels_avx512;
    }
#endif
    return level == KERNELS_GENERIC ? &kernels_generic : NULL;
}

const struct kernels *kernels_best(void)
{
    const char *cap = getenv("RIPGD_CPU");
    const struct kernels *best = &kernels_generic;
    for (enum kernel_level level = KERNELS_AVX2; level < KERNEL_LEVEL_COUNT; level++) {
        if (!kernels_at(level) || (cap && strcmp(cap, best->name) == 0)) {
            break;
        }
        best = kernels_at(level);
    }
    return best;
}

const char *kernels_level_name(void)
{
    return kernels_best()->name;
}
