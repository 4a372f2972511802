/* The kernels on AVX-512F. */
#include <immintrin.h>

#include "solver/kernels/kernels.h"

#define KERNELS kernels_avx512
#define KERNELS_NAME "avx512"
#define LANES 16

typedef float vec __attribute__((vector_size(64)));
typedef uint32_t ivec __attribute__((vector_size(64), may_alias));

#define v_all _mm512_set1_ps
#define v_load _mm512_loadu_ps
#define v_store _mm512_storeu_ps
#define v_max _mm512_max_ps
#define v_min _mm512_min_ps
#define v_abs _mm512_abs_ps
#define v_fma _mm512_fmadd_ps
#define v_sqrt _mm512_sqrt_ps
#define v_sum _mm512_reduce_add_ps
#define v_last(x) (x)[LANES - 1]
#define i_to_float(x) _mm512_cvtepi32_ps((__m512i)(x))

/* 14 bits suffice: they scale a step that is itself a small part of a pixel's value. */
#define v_inverse_sqrt _mm512_rsqrt14_ps

/* max(0, x) on the bits, which more of the CPU's pipes can do. */
static inline vec v_positive(vec x)
{
    return _mm512_castsi512_ps(_mm512_max_epi32(_mm512_castps_si512(x), _mm512_setzero_si512()));
}

static inline vec v_sign(vec x)
{
    return _mm512_maskz_mov_ps(_mm512_cmp_ps_mask(x, v_all(0), _CMP_GT_OQ), v_all(1)) -
           _mm512_maskz_mov_ps(_mm512_cmp_ps_mask(x, v_all(0), _CMP_LT_OQ), v_all(1));
}

static inline vec v_previous(vec before, vec x)
{
    return _mm512_castsi512_ps(
        _mm512_alignr_epi32(_mm512_castps_si512(x), _mm512_castps_si512(before), 15));
}

#define v_pick(p, places) _mm512_permutexvar_ps((__m512i)(places), v_load(p))
#define v_floor _mm512_floor_ps
#define v_to_int(x) (ivec) _mm512_cvttps_epi32(x)
#define i_first(x) (int32_t)(x)[0]
#define v_gather(p, places) _mm512_i32gather_ps((__m512i)(places), p, sizeof(float))

static inline vec v_window(const float *p, ivec places)
{
    return _mm512_permutex2var_ps(v_load(p), (__m512i)places, v_load(p + LANES));
}

static const ivec zip_places = {0, 16, 1, 17, 2, 18, 3, 19, 4, 20, 5, 21, 6, 22, 7, 23};

static inline vec v_zip_low(vec a, vec b)
{
    return _mm512_permutex2var_ps(a, (__m512i)zip_places, b);
}

static inline vec v_zip_high(vec a, vec b)
{
    return _mm512_permutex2var_ps(a, (__m512i)(zip_places + LANES / 2), b);
}

#include "solver/kernels/body.h"
