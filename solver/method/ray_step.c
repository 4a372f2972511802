#include "solver/method/ray_step.h"

enum { MOST_ROOT_STEPS = 100 };

struct box {
    float lower, upper;
    const struct grid *circle; /* or NULL */
    const float *weights;      /* T², or NULL */
};

static struct box box_of(const struct solver *solver)
{
    const struct settings *settings = &solver->settings;
    return (struct box){(float)settings->lower, (float)settings->upper,
                        settings->support == SUPPORT_CIRCLE ? solver->grid : NULL,
                        solver->plan->pixel_weights};
}

static inline float box_weight(const struct box *box, uint32_t pixel)
{
    return box->weights ? box->weights[pixel] : 1;
}

static inline float box_clamp(const struct box *box, uint32_t pixel, float value)
{
    const struct grid *grid = box->circle;
    if (grid) {
        /* In half pixels from the middle, which keeps the test in whole numbers. */
        int64_t size = (int64_t)grid->size;
        int64_t x = 2 * (int64_t)(pixel % grid->stride) + 1 - size;
        int64_t y = 2 * (int64_t)(pixel / grid->stride % grid->size) + 1 - size;
        if (x * x + y * y > size * size) {
            return 0;
        }
    }
    value = value < box->lower ? box->lower : value;
    return value > box->upper ? box->upper : value;
}

static void move_along(const struct box *box, const struct ray *ray, float q, const float *from,
                       float *to)
{
    for (size_t k = 0; k < ray->count; k++) {
        uint32_t pixel = ray->pixels[k];
        to[pixel] =
            box_clamp(box, pixel, from[pixel] + q * ray->weights[k] * box_weight(box, pixel));
    }
}

void ray_step_relaxed(struct data_term *term, size_t index)
{
    const struct solver *solver = term->solver;
    const struct box box = box_of(solver);
    struct ray *ray = &term->ray;
    solver->projector->ray(solver->projector, index, ray);
    double q =
        data_ray_correction(solver, index, ray_dot(ray, solver->x), ray_norm(ray, box.weights));
    move_along(&box, ray, (float)(solver->settings.relaxation * q), solver->x, solver->x);
}

/* a·P(from + T² a q) and its slope in q. */
static double boxed_product(const struct box *box, const struct ray *ray, const float *from,
                            double q, double *slope)
{
    double product = 0;
    *slope = 0;
    for (size_t k = 0; k < ray->count; k++) {
        uint32_t pixel = ray->pixels[k];
        double a = ray->weights[k], rate = a * box_weight(box, pixel);
        double free_value = from[pixel] + q * rate;
        float value = box_clamp(box, pixel, (float)free_value);
        bool inside = value == (float)free_value;
        product += a * (inside ? free_value : value);
        *slope += inside ? a * rate : 0;
    }
    return product;
}

/* The minimiser is P(from + T² a q), where q is the root of the rising, piecewise linear
 * a·P(…) + q·softness/t − b, clamped to ±t·limit. Newton's method, kept inside a bracket. */
void ray_step_boxed(struct data_term *term, size_t index, const float *from)
{
    const struct solver *solver = term->solver;
    const struct box box = box_of(solver);
    const struct settings *settings = &solver->settings;
    struct ray *ray = &term->ray;
    solver->projector->ray(solver->projector, index, ray);
    double norm = ray_norm(ray, box.weights);
    if (norm <= solver->plan->empty_norm) {
        return;
    }
    struct penalty penalty = fidelity_penalty(settings->fidelity, settings->huber_mu, norm,
                                              solver_ray_weight(solver, index));
    double damping = penalty.softness / solver->t, q = 0, low = -INFINITY, high = INFINITY;
    for (size_t step = 0; step < MOST_ROOT_STEPS; step++) {
        double slope, excess = boxed_product(&box, ray, from, q, &slope);
        excess += damping * q - solver->data[index];
        *(excess > 0 ? &high : &low) = q;
        /* On a flat piece, widen the search; a hyperplane may also miss the box altogether. */
        double next = slope + damping > 0 ? q - excess / (slope + damping) : 2 * q - excess / norm;
        if (excess == 0 || fabs(next - q) <= 1e-9 * fabs(q) || fabs(next) > 1e30) {
            break;
        }
        q = next > low && next < high ? next : (low + high) / 2;
        if (!isfinite(q)) {
            q = isfinite(low) ? low : high;
            break;
        }
    }
    double limit = solver->t * penalty.limit;
    move_along(&box, ray, (float)fmin(limit, fmax(-limit, q)), from, solver->x);
}

void ray_step_constrain(struct data_term *term, struct range rays)
{
    const struct solver *solver = term->solver;
    const struct box box = box_of(solver);
    for (size_t index = rays.begin; index < rays.end; index++) {
        solver->projector->ray(solver->projector, index, &term->ray);
        move_along(&box, &term->ray, 0, solver->x, solver->x);
    }
}
