#include "tests/support/equations.h"

#include <string.h>

#include "solver/base/memory.h"
#include "tests/support/lattice.h"

enum { MOST_PIXELS = 37 * 37, BISECTIONS = 80 };

static double sign(double x)
{
    return (x > 0) - (x < 0);
}

static const double *row_of(const struct equations *equations, size_t ray)
{
    return equations->a.entries + ray * equations->a.pixels;
}

/* 1/√Σ|a| or 1/‖a‖ for each row or column. One that is empty gets the least weight of all. */
static double *scales(const struct dense *a, enum scaling scaling, bool of_rows)
{
    size_t count = of_rows ? a->rows : a->pixels;
    double *sums = lasting_doubles(count), largest = 0;
    for (size_t k = 0; k < a->rows * a->pixels; k++) {
        double *sum = &sums[of_rows ? k / a->pixels : k % a->pixels];
        *sum += scaling == SCALING_L1 ? fabs(a->entries[k]) : a->entries[k] * a->entries[k];
        largest = fmax(largest, *sum);
    }
    for (size_t i = 0; i < count; i++) {
        sums[i] = scaling == SCALING_NONE ? 1 : 1 / sqrt(sums[i] > 0 ? sums[i] : largest);
    }
    return sums;
}

void equations_project(const struct equations *equations, double *u)
{
    const struct settings *settings = &equations->settings;
    size_t size = equations->a.size;
    double middle = ((double)size - 1) / 2;
    for (size_t row = 0; row * size < equations->a.pixels; row++) {
        for (size_t column = 0; column < size; column++) {
            double *pixel = &u[row * size + column];
            bool outside =
                settings->support == SUPPORT_CIRCLE &&
                hypot((double)(row % size) - middle, (double)column - middle) > middle + 0.5;
            *pixel = outside ? 0 : fmin(settings->upper, fmax(settings->lower, *pixel));
        }
    }
}

struct equations equations_make(const struct dense *a, const struct settings *settings,
                                const float *b, const float *start)
{
    struct equations equations = {
        .a = *a,
        .settings = *settings,
        .b = b,
        .m = scales(a, settings->row_scaling, true),
        .t = scales(a, settings->column_scaling, false),
        .x = start ? lasting_widened(start, a->pixels) : lasting_doubles(a->pixels),
        .step = settings->step_initial,
    };
    for (size_t i = 0; settings->row_scaling == SCALING_POISSON && i < a->rows; i++) {
        equations.m[i] = sqrt(fmin(1, exp(-(double)b[i])));
    }
    equations_project(&equations, equations.x);
    return equations;
}

static struct lattice lattice_of(const struct equations *equations)
{
    size_t size = equations->a.size;
    return (struct lattice){size, equations->a.pixels / (size * size),
                            equations->settings.regularizer.dimensions};
}

/* out −= t · weight · T² ∇ψ(at) */
static void descend(const struct equations *equations, double weight, const double *at, double *out)
{
    double gradient[MOST_PIXELS];
    if (weight == 0) {
        return;
    }
    lattice_gradient(&equations->settings.regularizer, lattice_of(equations), at, gradient);
    for (size_t i = 0; i < equations->a.pixels; i++) {
        out[i] -= equations->step * weight * equations->t[i] * equations->t[i] * gradient[i];
    }
}

/* ‖Ta‖ */
static double scaled_norm(const struct equations *equations, size_t ray)
{
    double sum = 0;
    for (size_t i = 0; i < equations->a.pixels; i++) {
        double entry = row_of(equations, ray)[i] * equations->t[i];
        sum += entry * entry;
    }
    return sqrt(sum);
}

/* u += factor · T² a */
static void add_ray(const struct equations *equations, size_t ray, double factor, double *u)
{
    for (size_t i = 0; i < equations->a.pixels; i++) {
        u[i] += factor * equations->t[i] * equations->t[i] * row_of(equations, ray)[i];
    }
}

/* Section 4's updates, for the row M a T and the datum M b: the multiple of that row to subtract,
 * given its residual r and its norm n. */
static double multiple(const struct equations *equations, double r, double n)
{
    double t = equations->step, mu = equations->settings.huber_mu;
    switch (equations->settings.fidelity) {
    case FIDELITY_L2:
        return r / (n * n + 1 / t);
    case FIDELITY_PROJECTION:
        return r / (n * n);
    case FIDELITY_GRADIENT:
        return t * r;
    case FIDELITY_DISTANCE:
        return fabs(r) < t * n ? r / (n * n) : t * sign(r) / n;
    case FIDELITY_SQUARED_DISTANCE:
        return t / (1 + t) * r / (n * n);
    case FIDELITY_L1:
        return fabs(r) < t * n * n ? r / (n * n) : t * sign(r);
    default:
        return fabs(r) < mu + t * n * n ? r / (mu / t + n * n) : t * sign(r);
    }
}

static void step_ray(const struct equations *equations, size_t ray, double norm, const double *at,
                     double *out)
{
    double m = equations->m[ray], n = m * norm;
    double r = m * (dense_dot(&equations->a, ray, at) - equations->b[ray]);
    add_ray(equations, ray, n > 0 ? -m * multiple(equations, r, n) : 0, out);
}

/* Rows v_k = T q_k, where the q_k are an orthonormal basis of the rows of A_i T. */
static struct dense row_space(const struct equations *equations, struct range rays)
{
    size_t pixels = equations->a.pixels;
    struct dense basis = {0, pixels, equations->a.size, NULL};
    basis.entries = lasting_doubles((size_min(rays.end - rays.begin, pixels) + 1) * pixels);
    for (size_t ray = rays.begin; ray < rays.end; ray++) {
        double *q = basis.entries + basis.rows * pixels;
        for (size_t i = 0; i < pixels; i++) {
            q[i] = row_of(equations, ray)[i] * equations->t[i];
        }
        for (size_t k = 0; k < 2 * basis.rows; k++) {
            double share = dense_dot(&basis, k % basis.rows, q);
            const double *earlier = basis.entries + k % basis.rows * pixels;
            for (size_t i = 0; i < pixels; i++) {
                q[i] -= share * earlier[i];
            }
        }
        double length = sqrt(dense_dot(&basis, basis.rows, q));
        for (size_t i = 0; length > 0 && i < pixels; i++) {
            q[i] /= length;
        }
        basis.rows += length > 1e-9 * scaled_norm(equations, ray);
    }
    for (size_t k = 0; k < basis.rows; k++) {
        for (size_t i = 0; i < pixels; i++) {
            basis.entries[k * pixels + i] *= equations->t[i];
        }
    }
    return basis;
}

/* The minimiser of ‖M(A_i u − b_i)‖² + ‖T⁻¹(u − x)‖²/t by its normal equations in the block's row
 * space. With no damping that is x − A_i†(A_i x − b_i). */
static void step_block(const struct equations *equations, struct range rays, double *u)
{
    struct dense basis = row_space(equations, rays);
    size_t rank = basis.rows;
    double *normal = lasting_doubles(rank * rank), *y = lasting_doubles(rank);
    double *row = lasting_doubles(rank);
    for (size_t ray = rays.begin; ray < rays.end; ray++) {
        double m = equations->m[ray];
        double r = m * (equations->b[ray] - dense_dot(&equations->a, ray, u));
        for (size_t k = 0; k < rank; k++) {
            row[k] = m * dense_dot(&basis, k, row_of(equations, ray));
            y[k] += row[k] * r;
        }
        for (size_t k = 0; k < rank; k++) {
            for (size_t j = 0; j < rank; j++) {
                normal[k * rank + j] += row[k] * row[j];
            }
        }
    }
    for (size_t k = 0; equations->settings.fidelity == FIDELITY_L2 && k < rank; k++) {
        normal[k * rank + k] += 1 / equations->step;
    }
    dense_solve(rank, normal, y);
    for (size_t k = 0; k < rank; k++) {
        for (size_t i = 0; i < basis.pixels; i++) {
            u[i] += y[k] * basis.entries[k * basis.pixels + i];
        }
    }
}

/* Not in the paper: for a cone's view, the diagonal matrix of the row sums of A_i T² A_iᵀ stands in
 * for that matrix. So every ray steps from the same point, with its row sum in place of ‖Ta‖². */
static void step_majorized(const struct equations *equations, struct range rays, double *u)
{
    double *spread = lasting_doubles(equations->a.pixels);
    double *at = lasting_doubles(equations->a.pixels);
    memcpy(at, u, equations->a.pixels * sizeof *at);
    for (size_t ray = rays.begin; ray < rays.end; ray++) {
        add_ray(equations, ray, 1, spread);
    }
    for (size_t ray = rays.begin; ray < rays.end; ray++) {
        step_ray(equations, ray, sqrt(dense_dot(&equations->a, ray, spread)), at, u);
    }
}

/* With the box inside: u = P(w − c T² a) for the c that solves c ∈ t ∂g(a·u). The unconstrained
 * step from a point with residual r + c·n² has exactly that multiple, so bisect on it. */
static void step_ray_in_box(const struct equations *equations, size_t ray, double *w)
{
    size_t bytes = equations->a.pixels * sizeof *w;
    double m = equations->m[ray], n = m * scaled_norm(equations, ray);
    double low = -1e6, high = 1e6, u[MOST_PIXELS];
    for (size_t k = 0; k < BISECTIONS; k++) {
        double c = (low + high) / 2;
        memcpy(u, w, bytes);
        add_ray(equations, ray, -m * c, u);
        equations_project(equations, u);
        double r = m * (dense_dot(&equations->a, ray, u) - equations->b[ray]);
        *(n > 0 && multiple(equations, r + c * n * n, n) > c ? &low : &high) = c;
    }
    memcpy(w, u, bytes);
}

static void relax(struct equations *equations, const double *z)
{
    double rho = equations->settings.relaxation;
    for (size_t i = 0; i < equations->a.pixels; i++) {
        equations->x[i] = rho * z[i] + (1 - rho) * equations->x[i];
    }
    equations_project(equations, equations->x);
}

void equations_component(struct equations *equations, struct range rays, double weight)
{
    const struct settings *settings = &equations->settings;
    bool all_in_h = settings->fidelity == FIDELITY_GRADIENT;
    bool gradient_first = all_in_h || settings->method != METHOD_RIPG1;
    double z[MOST_PIXELS];
    memcpy(z, equations->x, equations->a.pixels * sizeof *z);
    descend(equations, gradient_first ? weight : 0, z, z);
    if (all_in_h) {
        for (size_t ray = rays.begin; ray < rays.end; ray++) {
            step_ray(equations, ray, scaled_norm(equations, ray), equations->x, z);
        }
    } else if (rays.end - rays.begin > 1) {
        (equations->majorized ? step_majorized : step_block)(equations, rays, z);
    } else if (rays.end > rays.begin && settings->method == METHOD_IPG2) {
        step_ray_in_box(equations, rays.begin, z);
    } else if (rays.end > rays.begin) {
        step_ray(equations, rays.begin, scaled_norm(equations, rays.begin), z, z);
    }
    descend(equations, gradient_first ? 0 : weight, z, z);
    relax(equations, z);
}

void equations_proximal_component(struct equations *equations, double weight)
{
    double z[MOST_PIXELS];
    memcpy(z, equations->x, equations->a.pixels * sizeof *z);
    lattice_denoise(equations->settings.regularizer.kind, lattice_of(equations), equations->t,
                    equations->step * weight, z);
    relax(equations, z);
}

double equations_penalty(const struct equations *equations, size_t ray, double product)
{
    double r = fabs(equations->m[ray] * (product - equations->b[ray]));
    double n = equations->m[ray] * scaled_norm(equations, ray), mu = equations->settings.huber_mu;
    switch (equations->settings.fidelity) {
    case FIDELITY_DISTANCE:
        return n > 0 ? r / n : 0;
    case FIDELITY_SQUARED_DISTANCE:
        return n > 0 ? r * r / (2 * n * n) : 0;
    case FIDELITY_L1:
        return r;
    case FIDELITY_HUBER:
        return r < mu ? r * r / (2 * mu) : r - mu / 2;
    default:
        return r * r / 2;
    }
}

double equations_objective(const struct equations *equations, const double *x)
{
    const struct regularizer_settings *psi = &equations->settings.regularizer;
    double sum = psi->weight * lattice_psi(psi->kind, lattice_of(equations), x);
    for (size_t ray = 0; ray < equations->a.rows; ray++) {
        sum += equations_penalty(equations, ray, dense_dot(&equations->a, ray, x));
    }
    return sum;
}
