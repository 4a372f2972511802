/* The kernels on vectors of four floats, in the compilers' vector extensions: NEON on aarch64, SSE2
 * on any x86-64, and whatever the compiler can make of them elsewhere. */
#include <math.h>

#if defined(__SSE2__)
#include <emmintrin.h>
#elif defined(__aarch64__)
#include <arm_neon.h>
#endif

#include "solver/kernels/kernels.h"

#define KERNELS kernels_generic
#define KERNELS_NAME "generic"
#define LANES 4

typedef float vec __attribute__((vector_size(16)));
typedef uint32_t ivec __attribute__((vector_size(16), may_alias));
typedef int32_t signed_ivec __attribute__((vector_size(16)));

/* Lanes 0 to 3 are a's, and 4 to 7 are b's. */
#if defined(__clang__)
#define SHUFFLE(a, b, ...) __builtin_shufflevector(a, b, __VA_ARGS__)
#else
#define SHUFFLE(a, b, ...) __builtin_shuffle(a, b, (ivec){__VA_ARGS__})
#endif

#define v_zip_low(a, b) SHUFFLE(a, b, 0, 4, 1, 5)
#define v_zip_high(a, b) SHUFFLE(a, b, 2, 6, 3, 7)
#define v_last(x) (x)[LANES - 1]
#define v_to_int(x) (ivec) __builtin_convertvector(x, signed_ivec)
#define i_to_float(x) __builtin_convertvector((signed_ivec)(x), vec)
#define i_first(x) (int32_t)(x)[0]

static inline vec v_all(float x)
{
    return (vec){x, x, x, x};
}

/* Unlike memcpy, this type tells the compiler that only floats can change. */
typedef float unaligned_vec __attribute__((vector_size(16), aligned(4)));

static inline vec v_load(const float *p)
{
    return *(const unaligned_vec *)p;
}

static inline void v_store(float *p, vec x)
{
    *(unaligned_vec *)p = x;
}

/* x where a comparison holds, and 0 elsewhere. */
static inline vec v_where(signed_ivec holds, vec x)
{
    return (vec)(holds & (signed_ivec)x);
}

static inline vec v_abs(vec x)
{
    return (vec)((ivec)x & 0x7FFFFFFFU);
}

static inline vec v_sign(vec x)
{
    return v_where(x > 0, v_all(1)) - v_where(x < 0, v_all(1));
}

static inline float v_sum(vec x)
{
    x += SHUFFLE(x, x, 2, 3, 2, 3);
    return x[0] + x[1];
}

static inline vec v_gather(const float *p, ivec places)
{
    signed_ivec at = (signed_ivec)places;
    return (vec){p[at[0]], p[at[1]], p[at[2]], p[at[3]]};
}

#if defined(__SSE2__)

#define v_max _mm_max_ps
#define v_min _mm_min_ps
#define v_sqrt _mm_sqrt_ps

/* SSE2 has no one shuffle for this. */
static inline vec v_previous(vec before, vec x)
{
    return SHUFFLE(SHUFFLE(before, x, 3, 3, 4, 4), x, 0, 2, 5, 6);
}

#else

static inline vec v_select(signed_ivec holds, vec a, vec b)
{
    return (vec)((holds & (signed_ivec)a) | (~holds & (signed_ivec)b));
}

static inline vec v_max(vec a, vec b)
{
    return v_select(a > b, a, b);
}

static inline vec v_min(vec a, vec b)
{
    return v_select(a < b, a, b);
}

#define v_previous(before, x) SHUFFLE(before, x, 3, 4, 5, 6)

#endif

#if defined(__aarch64__)

#define v_sqrt vsqrtq_f32
#define v_floor vrndmq_f32
#define v_positive(x) vmaxq_f32(x, v_all(0))
#define v_fma(a, b, c) vfmaq_f32(c, a, b)

/* The estimate has 8 bits: two Newton steps. */
static inline vec v_inverse_sqrt(vec x)
{
    vec y = vrsqrteq_f32(x);
    y *= vrsqrtsq_f32(x * y, y);
    return y * vrsqrtsq_f32(x * y, y);
}

/* The look-ups are by bytes: place k is bytes 4k to 4k + 3. */
static inline uint8x16_t bytes_of(ivec places)
{
    return (uint8x16_t)(places * 0x04040404U + 0x03020100U);
}

#define v_pick(p, places) (vec) vqtbl1q_u8((uint8x16_t)v_load(p), bytes_of(places))

static inline vec v_window(const float *p, ivec places)
{
    uint8x16x2_t window = {{(uint8x16_t)v_load(p), (uint8x16_t)v_load(p + LANES)}};
    return (vec)vqtbl2q_u8(window, bytes_of(places));
}

#else

#if !defined(__SSE2__)
static inline vec v_sqrt(vec x)
{
    return (vec){sqrtf(x[0]), sqrtf(x[1]), sqrtf(x[2]), sqrtf(x[3])};
}
#endif

/* For numbers that fit an int32_t. */
static inline vec v_floor(vec x)
{
    vec whole = i_to_float(v_to_int(x));
    return whole - v_where(whole > x, v_all(1));
}

#define v_positive(x) v_max(x, v_all(0))
#define v_fma(a, b, c) ((a) * (b) + (c))
#define v_inverse_sqrt(x) (v_all(1) / v_sqrt(x))
#define v_pick v_gather
#define v_window v_gather

#endif

#include "solver/kernels/body.h"
