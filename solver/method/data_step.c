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

size_t data_band_work(const struct plan *plan)
{
    bool banded = plan->rule == BLOCK_VIEW || plan->rule == BLOCK_BAND;
    return banded ? size_product(plan->block, plan->bandwidth + 3) : 0;
}

static double ray_weight(const struct solver *solver, size_t index)
{
    return solver->ray_weights ? solver->ray_weights[index] : 1;
}

double data_ray_correction(const struct solver *solver, size_t index, double product, double norm)
{
    const struct settings *settings = &solver->settings;
    double residual = solver->data[index] - product, weight = ray_weight(solver, index);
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
            gram[i] * (1 + float_loading) + damping / ray_weight(solver, rays.begin + i);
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
        double damping = damps ? 1 / (solver->t * ray_weight(solver, rays.begin + i)) : 0;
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
    const struct solver *solver;
    const struct component *component;
};

/* Some rays of the block, from its ray `skip` on: all of them, or one detector row of a view. */
static void correct(const struct correcting *task, size_t skip, size_t count)
{
    const struct solver *solver = task->solver;
    const struct plan *plan = solver->plan;
    size_t first = task->component->rays.begin + skip;
    const float *data = solver->data + first, *projection = solver->projection + skip;
    float *correction = solver->correction + skip;
    if (plan->rule == BLOCK_RAY || plan->rule == BLOCK_MAJORANT) {
        struct ray_set set = task->component->sets > 1
                                 ? projector_set(solver->projector, task->component->set)
                                 : (struct ray_set){0, 1, 0, 1};
        bool in_set = skip / count % set.row_step == set.row;
        memset(correction, 0, count * sizeof *correction);
        for (size_t i = set.column; in_set && i < count; i += set.column_step) {
            correction[i] =
                (float)data_ray_correction(solver, first + i, projection[i], plan->gram[first + i]);
        }
    } else if (plan->rule == BLOCK_GRADIENT) {
        for (size_t i = 0; i < count; i++) {
            correction[i] =
                (float)(solver->t * ray_weight(solver, first + i)) * (data[i] - projection[i]);
        }
    } else {
        double *q = solver->band_work + skip * (plan->bandwidth + 3);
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
    const struct correcting *task = context;
    const struct geometry *geometry = &task->solver->projector->geometry;
    struct range rows = range_part(geometry->rows, member, thread_team_size(task->solver->team));
    for (size_t row = rows.begin; row < rows.end; row++) {
        correct(task, row * geometry->columns, geometry->columns);
    }
}

/* Only an exact band matrix couples the rows of a volume's view. */
void data_correction(struct solver *solver, const struct component *component)
{
    const struct projector *projector = solver->projector;
    struct correcting task = {solver, component};
    size_t count = component->rays.end - component->rays.begin;
    if (projector->volume && count == projector->view_rays && solver->plan->rule != BLOCK_BAND) {
        thread_team_run(solver->team, correct_rows, &task);
    } else {
        correct(&task, 0, count);
    }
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
static const float *step_iteratively(struct solver *solver, struct range rays)
{
    size_t count = rays.end - rays.begin, pixels = solver->grid->floats;
    float *step = solver->search[0], *descent = solver->search[1], *direction = solver->search[2];
    float *residual = solver->projection, *values = solver->correction;
    bool undamped = solver->settings.fidelity == FIDELITY_PROJECTION;
    double damping = undamped ? 0 : 1 / solver->t, size = 0, first_size = 0;
    combine(1, solver->data + rays.begin, -1, residual, count);
    for (size_t k = 0; k < COUNT_OF(solver->search); k++) {
        memset(solver->search[k], 0, pixels * sizeof(float));
    }
    for (size_t iteration = 0; iteration < MOST_ITERATIONS; iteration++) {
        for (size_t i = 0; i < count; i++) {
            values[i] = residual[i] * (float)ray_weight(solver, rays.begin + i);
        }
        combine(-damping, step, 0, descent, pixels);
        sweeper_backproject(solver->sweeper, rays, ENTRIES_PLAIN, values,
                            solver->plan->pixel_weights, descent);
        double size_before = size;
        size = metric(solver, descent, descent);
        first_size = iteration == 0 ? size : first_size;
        if (!(size > iterative_tolerance * iterative_tolerance * first_size) ||
            !thread_team_proceed(solver->team)) {
            break;
        }
        combine(1, descent, iteration == 0 ? 0 : size / size_before, direction, pixels);
        sweeper_project(solver->sweeper, rays, ENTRIES_PLAIN, direction, values);
        double curvature = damping * metric(solver, direction, direction);
        for (size_t i = 0; i < count; i++) {
            curvature += (double)values[i] * values[i] * ray_weight(solver, rays.begin + i);
        }
        double length = metric(solver, descent, direction) / curvature;
        combine(length, direction, 1, step, pixels);
        combine(-length, values, 1, residual, count);
    }
    return step;
}

void data_step(struct solver *solver, const struct component *component, const float *at,
               float scale, float *image)
{
    struct range rays = component->rays;
    sweeper_project(solver->sweeper, rays, ENTRIES_PLAIN, at, solver->projection);
    if (solver->plan->rule == BLOCK_ITERATIVE) {
        combine(scale, step_iteratively(solver, rays), 1, image, solver->grid->floats);
        return;
    }
    data_correction(solver, component);
    combine(scale, solver->correction, 0, solver->correction, rays.end - rays.begin);
    sweeper_backproject(solver->sweeper, rays, ENTRIES_PLAIN, solver->correction,
                        solver->plan->pixel_weights, image);
}

double data_value(const struct solver *solver)
{
    const struct settings *settings = &solver->settings;
    /* A projection's g is infinite off its hyperplane: report the least-squares misfit instead. */
    enum fidelity fidelity =
        settings->fidelity == FIDELITY_PROJECTION ? FIDELITY_L2 : settings->fidelity;
    if (fidelity == FIDELITY_L2 && !solver->ray_weights) {
        return floats_dot(solver->residual, solver->residual, solver->projector->rays) / 2;
    }
    bool by_distance = fidelity == FIDELITY_DISTANCE || fidelity == FIDELITY_SQUARED_DISTANCE;
    double sum = 0;
    for (size_t i = 0; i < solver->projector->rays; i++) {
        double norm = by_distance ? solver->plan->gram[i] : 1;
        if (!by_distance || norm > solver->plan->empty_norm) {
            sum += penalty_value(
                fidelity_penalty(fidelity, settings->huber_mu, norm, ray_weight(solver, i)),
                solver->residual[i]);
        }
    }
    return sum;
}
