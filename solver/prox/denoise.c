#include "solver/prox/denoise.h"

#include <math.h>
#include <string.h>

/* FISTA ends once the duality gap is this part of weight·TV(u), checked every few iterations. */
static const double gap_tolerance = 1e-4;
enum { MOST_ITERATIONS = 200, CHECK_EVERY = 10 };

struct denoiser denoiser_create(const struct grid *grid, struct arena *arena)
{
    return (struct denoiser){tv_dual_create(grid, arena), tv_dual_create(grid, arena)};
}

/* u = x − weight · T² Dᵀp */
static void primal_of(const struct tv_dual *dual, const struct grid *grid,
                      const struct denoising *problem)
{
    memcpy(problem->out, problem->in, grid->floats * sizeof(float));
    tv_dual_add_transposed(grid, dual, -problem->weight, problem->pixel_weights, problem->out);
}

/* The gap is weight·(TV(u) − p·Du). */
static bool converged(const struct tv_dual *dual, const struct grid *grid, const float *image)
{
    double paired, variation = tv_dual_pair(grid, dual, image, &paired);
    return variation - paired <= gap_tolerance * variation;
}

/* `ahead` holds the new dual: keeps it, and goes on past it. */
static void extrapolate(float *restrict dual, float *restrict ahead, float momentum, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        float next = ahead[i];
        ahead[i] = next + momentum * (next - dual[i]);
        dual[i] = next;
    }
}

/* FISTA on the dual (Beck and Teboulle), whose gradient has the Lipschitz constant
 * 4·dimensions·weight·max T². */
static void denoise_tv(struct denoiser *denoiser, const struct grid *grid, struct thread_team *team,
                       const struct denoising *problem)
{
    float largest = problem->pixel_weights ? 0 : 1;
    for (size_t i = 0; problem->pixel_weights && i < grid->floats; i++) {
        largest = fmaxf(largest, problem->pixel_weights[i]);
    }
    float step = fminf(1 / (4 * (float)grid->dimensions * problem->weight * largest), 1e30F);
    memcpy(denoiser->ahead.across, denoiser->dual.across, grid->floats * sizeof(float));
    memcpy(denoiser->ahead.down, denoiser->dual.down, grid->floats * sizeof(float));
    if (denoiser->dual.deep) {
        memcpy(denoiser->ahead.deep, denoiser->dual.deep, grid->floats * sizeof(float));
    }
    float theta = 1;
    for (size_t iteration = 1; iteration <= MOST_ITERATIONS && thread_team_proceed(team);
         iteration++) {
        primal_of(&denoiser->ahead, grid, problem);
        tv_dual_ascend(grid, problem->out, step, 1, &denoiser->ahead);
        float next_theta = (1 + sqrtf(1 + 4 * theta * theta)) / 2;
        float momentum = (theta - 1) / next_theta;
        extrapolate(denoiser->dual.across, denoiser->ahead.across, momentum, grid->floats);
        extrapolate(denoiser->dual.down, denoiser->ahead.down, momentum, grid->floats);
        extrapolate(denoiser->dual.deep, denoiser->ahead.deep, momentum,
                    denoiser->dual.deep ? grid->floats : 0);
        theta = next_theta;
        if (iteration % CHECK_EVERY == 0) {
            primal_of(&denoiser->dual, grid, problem);
            if (converged(&denoiser->dual, grid, problem->out)) {
                return;
            }
        }
    }
}

static float denoise_pixel(enum regularizer_kind kind, float x, float weight)
{
    switch (kind) {
    case REGULARIZER_TIKHONOV:
        return x / (1 + weight);
    case REGULARIZER_L1:
        return copysignf(fmaxf(fabsf(x) - weight, 0), x);
    case REGULARIZER_NONE:
    case REGULARIZER_TV: /* not pixel by pixel */
        break;
    }
    return x;
}

void denoise(struct denoiser *denoiser, const struct grid *grid, struct thread_team *team,
             const struct denoising *problem)
{
    if (problem->kind == REGULARIZER_TV) {
        denoise_tv(denoiser, grid, team, problem);
        return;
    }
    for (size_t i = 0; i < grid->floats; i++) {
        float x = problem->in[i];
        float weight = problem->weight * (problem->pixel_weights ? problem->pixel_weights[i] : 1);
        problem->out[i] = denoise_pixel(problem->kind, x, weight);
    }
}
