/* The kernels in plain C: a vector is one float. */
#include <math.h>

#include "solver/kernels/kernels.h"

#define KERNELS kernels_generic
#define KERNELS_NAME "generic"
#define LANES 1

typedef float vec;
typedef uint32_t ivec;

/* clang-format off */
static inline vec v_all(float x) { return x; }
static inline vec v_load(const float *p) { return *p; }
static inline void v_store(float *p, vec x) { *p = x; }
static inline vec v_max(vec a, vec b) { return a > b ? a : b; }
static inline vec v_min(vec a, vec b) { return a < b ? a : b; }
static inline vec v_abs(vec x) { return fabsf(x); }
static inline vec v_positive(vec x) { return (x + fabsf(x)) / 2; } /* without a branch */
static inline vec v_sign(vec x) { return (float)((x > 0) - (x < 0)); }
static inline vec v_sqrt(vec x) { return sqrtf(x); }
static inline vec v_inverse_sqrt(vec x) { return 1 / sqrtf(x); }
static inline vec v_previous(vec before, vec x) { (void)x; return before; }
static inline vec v_pick(const float *p, const int32_t *lanes) { return p[*lanes]; }
static inline float v_sum(vec x) { return x; }
static inline float v_last(vec x) { return x; }
static inline vec i_to_float(ivec x) { return (float)(int32_t)x; }
static inline vec v_floor(vec x) { vec whole = (float)(int32_t)x; return whole - (float)(whole > x); }
static inline ivec v_to_int(vec x) { return (uint32_t)(int32_t)x; }
static inline int32_t i_first(ivec x) { return (int32_t)x; }
static inline vec v_window(const float *p, ivec places) { return p[places]; }
static inline vec v_gather(const float *p, ivec places) { return p[(int32_t)places]; }
static inline vec v_zip_low(vec a, vec b) { (void)b; return a; }
static inline vec v_zip_high(vec a, vec b) { (void)a; return b; }
/* clang-format on */

#include "solver/kernels/body.h"
