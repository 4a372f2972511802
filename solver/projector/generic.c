/* The kernels in plain C: a vector is one float. */
#include <math.h>

#include "solver/projector/kernels.h"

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
/* clang-format on */

#include "solver/projector/kernels_body.h"
