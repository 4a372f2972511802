#include "solver/method/data_step.h"

#include <string.h>

#include "solver/base/memory.h"
#include "solver/prox/band.h"

/* Added to the diagonal, relatively: it covers a float Gram matrix's rounding, so that the sum
 * stays positive definite for any t. */
static const double float_loading = 4e-6;
/* The pseudo-inverse takes eigenvalues below this part of the largest diagonal entry for zero. */
static const double rank_tolerance = 1e-9;
static const double iterative_tolerance = 1e-6;
enum { MOST_ITERATIONS = 300 };

struct data_term data_term_create(const struct solver *solver, struct arena *arena)
{
    const struct plan *plan = solver->plan;
    size_t rays = size_max(plan->block, plan->projector.view_rays);
    bool banded = plan->rule == BLOCK_VIEW || plan->rule == BLOCK_BAND;
    struct data_term term = {
        .solver = solver,
        .projection = arena_array(arena, rays, sizeof(float)),
        .correction = arena_array(arena, rays, sizeof(float)),
        .band_work = arena_array(arena, banded ? size_product(plan->block, plan->bandwidth + 3) : 0,
                                 sizeof(double)),
        .ray = ray_create(&plan->projector, arena),
    };
    for (size_t k = 0; plan->rule == BLOCK_ITERATIVE && k < COUNT_OF(term.search); k++) {
        term.search[k] = grid_image(solver->grid, arena);
    }
    return term;
}

double data_ray_correction(const struct solver *solver, size_t index, double product, double norm)
{
    const struct settings *settings = &solver->settings;
    double residual = solver->data[index] - product, weight = solver_ray_weight(solver, index);
    if (norm <= solver->plan->empty_norm) {
        return 0;
    }
    if (settings->fidelity == FIDELITY_GRADIENT) {
        return solver->t * weight * residual;
    }
    return penalty_step(fidelity_penalty(settings->fidelity, settings->huber_mu, norm, weight),
                        residual, norm, solver->t);
}

/* q = (G + M⁻²/t)⁻¹ r for one detector row, with its Gram matrix in float. */
static void solve_row(const struct solver *solver, struct range rays, double *q)
{
    size_t count = rays.end - rays.begin, width = solver->plan->bandwidth;
    size_t view = rays.begin / solver->projector->view_rays;
    const float *gram = solver->plan->gram + view * count * (width + 1);
    double *values = q + count, damping = 1 / solver->t;
    size_t pitch = width == 1 ? 1 : width + 1;
    for (size_t i = 0; i < count; i++) {
        values[i * pitch] =
            gram[i] * (1 + float_loading) + damping / solver_ray_weight(solver, rays.begin + i);
        q[i] = gram[i] > solver->plan->empty_norm ? q[i] : 0;
    }
    if (width == 1) {
        tridiagonal_solve(count, values, gram + count, q);
        return;
    }
    for (size_t k = 1; k <= width; k++) {
        for (size_t i = 0; i < count; i++) {
            values[i * pitch + k] = gram[k * count + i];
        }
    }
    struct band band = {count, width, values};
    band_factor(&band);
    band_solve(&band, q);
}

/* The same in double. Without damping, q = (G + δ)⁻¹ G (G + δ)⁻¹ r, which tends to G†r and, unlike
 * (G + δ)⁻¹ r, stays small where the block is rank-deficient and its data disagree. */
static void solve_band(const struct solver *solver, struct range rays, double *q)
{
    size_t count = rays.end - rays.begin, pitch = solver->plan->bandwidth + 1;
    struct band gram = {count, pitch - 1, solver->plan->exact_gram + rays.begin * pitch};
    struct band factors = {count, pitch - 1, q + 2 * count};
    memcpy(factors.values, gram.values, count * pitch * sizeof(double));
    double largest = 0;
    for (size_t i = 0; i < count; i++) {
        largest = fmax(largest, gram.values[i * pitch]);
    }
    largest = fmin(largest, solver->plan->ordinary_norm);
    bool damps = solver->settings.fidelity != FIDELITY_PROJECTION, undamped = true;
    for (size_t i = 0; i < count; i++) {
        double norm = gram.values[i * pitch], delta = rank_tolerance * fmax(norm, largest);
        double damping = damps ? 1 / (solver->t * solver_ray_weight(solver, rays.begin + i)) : 0;
        undamped &= norm == 0 || damping < delta;
        factors.values[i * pitch] += fmax(damping, delta);
    }
    band_factor(&factors);
    band_solve(&factors, q);
    if (undamped) {
        band_multiply(&gram, q, q + count);
        band_solve(&factors, q + count);
        memcpy(q, q + count, count * sizeof *q);
    }
}

struct correcting {
    const struct data_term *term;
    const struct component *component;
};

/* Some rays of the block, from its ray `skip` on: all of them, or one detector row of a view. */
static void correct(const struct correcting *step, size_t skip, size_t count)
{
    const struct data_term *term = step->term;
    const struct solver *solver = term->solver;
    const struct plan *plan = solver->plan;
    size_t first = step->component->rays.begin + skip;
    const float *data = solver->data + first, *projection = term->projection + skip;
    float *correction = term->correction + skip;
    if (plan->rule == BLOCK_RAY || plan->rule == BLOCK_MAJORANT) {
        struct ray_set set = step->component->sets > 1
                                 ? projector_set(solver->projector, step->component->set)
                                 : (struct ray_set){0, 1, 0, 1};
        bool in_set = skip / count % set.row_step == set.row;
        memset(correction, 0, count * sizeof *correction);
        for (size_t i = set.column; in_set && i < count; i += set.column_step) {
            correction[i] =
                (float)data_ray_correction(solver, first + i, projection[i], plan->gram[first + i]);
        }
    } else if (plan->rule == BLOCK_GRADIENT) {
        for (size_t i = 0; i < count; i++) {
            correction[i] = (float)(solver->t * solver_ray_weight(solver, first + i)) *
                            (data[i] - projection[i]);
        }
    } else {
        double *q = term->band_work + skip * (plan->bandwidth + 3);
        for (size_t i = 0; i < count; i++) {
            q[i] = data[i] - projection[i];
        }
        (plan->rule == BLOCK_VIEW ? solve_row
                                  : solve_band)(solver, (struct range){first, first + count}, q);
        for (size_t i = 0; i < count; i++) {
            correction[i] = (float)q[i];
        }
    }
}

static void correct_rows(void *context, size_t member)
{
    const struct correcting *step = context;
    const struct geometry *geometry = &step->term->solver->projector->geometry;
    struct range rows =
        range_part(geometry->rows, member, thread_team_size(step->term->solver->team));
    for (size_t row = rows.begin; row < rows.end; row++) {
        correct(step, row * geometry->columns, geometry->columns);
    }
}

float *data_correction(const struct data_term *term, const struct component *component,
                       const float *at)
{
    const struct solver *solver = term->solver;
    struct correcting step = {term, component};
    size_t count = component->rays.end - component->rays.begin;
    applier_project(solver->applier, component->rays, ENTRIES_PLAIN, at, term->projection);
    /* The rows of a volume's view are independent, unless an exact band matrix couples them. */
    if (solver->projector->volume && count == solver->projector->view_rays &&
        solver->plan->rule != BLOCK_BAND) {
        thread_team_run(solver->team, correct_rows, &step);
    } else {
        correct(&step, 0, count);
    }
    return term->correction;
}

/* Σ a·b / T² */
static double metric(const struct solver *solver, const float *a, const float *b)
{
    const float *weights = solver->plan->pixel_weights;
    if (!weights) {
        return floats_dot(a, b, solver->grid->floats);
    }
    double sum = 0;
    for (size_t i = 0; i < solver->grid->floats; i++) {
        sum += weights[i] > 0 ? (double)a[i] * b[i] / weights[i] : 0;
    }
    return sum;
}

/* y = a·x + b·y */
static void combine(double a, const float *x, double b, float *y, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        y[i] = (float)a * x[i] + (float)b * y[i];
    }
}

/* Conjugate gradients (CGLS) on ‖M(A_i d − r)‖² + ‖T⁻¹d‖²/t. From d = 0 they stay in the range of
 * T²A_iᵀ, so without damping they approach the pseudo-inverse's step. Returns d. */
static const float *step_iteratively(const struct data_term *term, struct range rays)
{
    const struct solver *solver = term->solver;
    size_t count = rays.end - rays.begin, pixels = solver->grid->floats;
    float *step = term->search[0], *descent = term->search[1], *direction = term->search[2];
    float *residual = term->projection, *values = term->correction;
    bool undamped = solver->settings.fidelity == FIDELITY_PROJECTION;
    double damping = undamped ? 0 : 1 / solver->t, size = 0, first_size = 0;
    combine(1, solver->data + rays.begin, -1, residual, count);
    for (size_t k = 0; k < COUNT_OF(term->search); k++) {
        memset(term->search[k], 0, pixels * sizeof(float));
    }
    for (size_t iteration = 0; iteration < MOST_ITERATIONS; iteration++) {
        for (size_t i = 0; i < count; i++) {
            values[i] = residual[i] * (float)solver_ray_weight(solver, rays.begin + i);
        }
        combine(-damping, step, 0, descent, pixels);
        applier_backproject(solver->applier, rays, ENTRIES_PLAIN, values,
                            solver->plan->pixel_weights, descent);
        double size_before = size;
        size = metric(solver, descent, descent);
        first_size = iteration == 0 ? size : first_size;
        if (!(size > iterative_tolerance * iterative_tolerance * first_size) ||
            !thread_team_proceed(solver->team)) {
            break;
        }
        combine(1, descent, iteration == 0 ? 0 : size / size_before, direction, pixels);
        applier_project(solver->applier, rays, ENTRIES_PLAIN, direction, values);
        double curvature = damping * metric(solver, direction, direction);
        for (size_t i = 0; i < count; i++) {
            curvature += (double)values[i] * values[i] * solver_ray_weight(solver, rays.begin + i);
        }
        double length = metric(solver, descent, direction) / curvature;
        combine(length, direction, 1, step, pixels);
        combine(-length, values, 1, residual, count);
    }
    return step;
}

void data_step(const struct data_term *term, const struct component *component, const float *at,
               float scale, float *image)
{
    const struct solver *solver = term->solver;
    struct range rays = component->rays;
    if (solver->plan->rule == BLOCK_ITERATIVE) {
        applier_project(solver->applier, rays, ENTRIES_PLAIN, at, term->projection);
        combine(scale, step_iteratively(term, rays), 1, image, solver->grid->floats);
        return;
    }
    float *q = data_correction(term, component, at);
    combine(scale, q, 0, q, rays.end - rays.begin);
    applier_backproject(solver->applier, rays, ENTRIES_PLAIN, q, solver->plan->pixel_weights,
                        image);
}
