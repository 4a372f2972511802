/* The kernels on AVX2 with FMA. */
#include <immintrin.h>

#include "solver/kernels/kernels.h"

#define KERNELS kernels_avx2
#define KERNELS_NAME "avx2"
#define LANES 8

typedef float vec __attribute__((vector_size(32)));
typedef uint32_t ivec __attribute__((vector_size(32), may_alias));

#define v_all _mm256_set1_ps
#define v_load _mm256_loadu_ps
#define v_store _mm256_storeu_ps
#define v_max _mm256_max_ps
#define v_min _mm256_min_ps
#define v_fma _mm256_fmadd_ps
#define v_sqrt _mm256_sqrt_ps
#define v_last(x) (x)[LANES - 1]
#define i_to_float(x) _mm256_cvtepi32_ps((__m256i)(x))

static inline vec v_abs(vec x)
{
    return _mm256_andnot_ps(v_all(-0.0F), x);
}

/* max(0, x) on the bits, which more of the CPU's pipes can do. */
static inline vec v_positive(vec x)
{
    return _mm256_castsi256_ps(_mm256_max_epi32(_mm256_castps_si256(x), _mm256_setzero_si256()));
}

static inline vec v_sign(vec x)
{
    return _mm256_and_ps(_mm256_cmp_ps(x, v_all(0), _CMP_GT_OQ), v_all(1)) -
           _mm256_and_ps(_mm256_cmp_ps(x, v_all(0), _CMP_LT_OQ), v_all(1));
}

/* The estimate has 12 bits, which differ between makers: one Newton step. */
static inline vec v_inverse_sqrt(vec x)
{
    vec y = _mm256_rsqrt_ps(x);
    return y * v_all(0.5F) * (v_all(3) - x * y * y);
}

static inline vec v_previous(vec before, vec x)
{
    __m256i straddle = _mm256_castps_si256(_mm256_permute2f128_ps(before, x, 0x21));
    return _mm256_castsi256_ps(_mm256_alignr_epi8(_mm256_castps_si256(x), straddle, 12));
}

#define v_pick(p, places) _mm256_permutevar8x32_ps(v_load(p), (__m256i)(places))

static inline float v_sum(vec x)
{
    __m128 half = _mm256_castps256_ps128(x) + _mm256_extractf128_ps(x, 1);
    half += _mm_movehl_ps(half, half);
    return half[0] + half[1];
}

#define v_floor _mm256_floor_ps
#define v_to_int(x) (ivec) _mm256_cvttps_epi32(x)
#define i_first(x) (int32_t)(x)[0]
#define v_gather(p, places) _mm256_i32gather_ps(p, (__m256i)(places), sizeof(float))

static inline vec v_window(const float *p, ivec places)
{
    return _mm256_blendv_ps(_mm256_permutevar8x32_ps(v_load(p), (__m256i)places),
                            _mm256_permutevar8x32_ps(v_load(p + LANES), (__m256i)places),
                            (vec)(places << 28));
}

static inline vec v_zip_low(vec a, vec b)
{
    return _mm256_permute2f128_ps(_mm256_unpacklo_ps(a, b), _mm256_unpackhi_ps(a, b), 0x20);
}

static inline vec v_zip_high(vec a, vec b)
{
    return _mm256_permute2f128_ps(_mm256_unpacklo_ps(a, b), _mm256_unpackhi_ps(a, b), 0x31);
}

#include "solver/kernels/body.h"
