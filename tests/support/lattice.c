#include "tests/support/lattice.h"

#include <string.h>

#include "tests/support/dense.h"

enum { AXES = 3, DENOISE_ITERATIONS = 1500 };

static size_t pixels_of(struct lattice lattice)
{
    return lattice.size * lattice.size * lattice.slices;
}

/* Each pixel's next along each axis. One without a next has itself, so its difference is zero. */
static const size_t *neighbours(struct lattice lattice)
{
    size_t size = lattice.size, area = size * size, pixels = pixels_of(lattice);
    size_t *next = lasting_array(AXES * pixels, sizeof *next);
    for (size_t line = 0; line < size * lattice.slices; line++) {
        for (size_t column = 0; column < size; column++) {
            size_t i = line * size + column;
            next[AXES * i] = column + 1 < size ? i + 1 : i;
            next[AXES * i + 1] = line % size + 1 < size ? i + size : i;
            next[AXES * i + 2] = lattice.dimensions == 3 && i + area < pixels ? i + area : i;
        }
    }
    return next;
}

static double length_of(const double d[AXES])
{
    return sqrt(d[0] * d[0] + d[1] * d[1] + d[2] * d[2]);
}

/* d = D_i x */
static void differences(const size_t *next, const double *x, size_t i, double d[AXES])
{
    for (size_t axis = 0; axis < AXES; axis++) {
        d[axis] = x[next[AXES * i + axis]] - x[i];
    }
}

/* out += factor · D_iᵀ d */
static void add_transposed(const size_t *next, size_t i, double factor, const double d[AXES],
                           double *out)
{
    for (size_t axis = 0; axis < AXES; axis++) {
        out[next[AXES * i + axis]] += factor * d[axis];
        out[i] -= factor * d[axis];
    }
}

double lattice_psi(enum regularizer_kind kind, struct lattice lattice, const double *x)
{
    const size_t *next = neighbours(lattice);
    double sum = 0, d[AXES];
    for (size_t i = 0; kind != REGULARIZER_NONE && i < pixels_of(lattice); i++) {
        differences(next, x, i, d);
        sum += kind == REGULARIZER_TV   ? length_of(d)
               : kind == REGULARIZER_L1 ? fabs(x[i])
                                        : x[i] * x[i] / 2;
    }
    return sum;
}

void lattice_gradient(const struct regularizer_settings *psi, struct lattice lattice,
                      const double *at, double *gradient)
{
    const size_t *next = psi->kind == REGULARIZER_TV ? neighbours(lattice) : NULL;
    double d[AXES];
    memset(gradient, 0, pixels_of(lattice) * sizeof *gradient);
    for (size_t i = 0; psi->kind != REGULARIZER_NONE && i < pixels_of(lattice); i++) {
        if (!next) {
            gradient[i] = psi->kind == REGULARIZER_L1 ? (at[i] > 0) - (at[i] < 0) : at[i];
            continue;
        }
        differences(next, at, i, d);
        double w = psi->rule == SMOOTHING_MAX ? fmax(psi->smoothing, length_of(d))
                                              : length_of(d) + psi->smoothing;
        add_transposed(next, i, 1 / w, d, gradient);
    }
}

/* Projected gradient steps on the dual p, with no acceleration. ‖D‖² is below 4·dimensions, and a
 * step may be up to twice its inverse. */
static void denoise_tv(struct lattice lattice, const double *t, double weight, double *x)
{
    const size_t *next = neighbours(lattice);
    size_t pixels = pixels_of(lattice);
    double *p = lasting_doubles(AXES * pixels), *pull = lasting_doubles(pixels);
    double largest = 0, d[AXES];
    for (size_t i = 0; i < pixels; i++) {
        largest = fmax(largest, weight * t[i] * t[i]);
    }
    double step = 1 / (2 * (double)lattice.dimensions * largest);
    for (size_t k = 0; k < DENOISE_ITERATIONS; k++) {
        memset(pull, 0, pixels * sizeof *pull);
        for (size_t i = 0; i < pixels; i++) {
            double *dual = p + AXES * i;
            differences(next, x, i, d);
            for (size_t axis = 0; axis < AXES; axis++) {
                d[axis] = dual[axis] + step * d[axis];
            }
            double shrink = 1 / fmax(1, length_of(d));
            for (size_t axis = 0; axis < AXES; axis++) {
                d[axis] = shrink * d[axis] - dual[axis];
                dual[axis] += d[axis];
            }
            add_transposed(next, i, 1, d, pull);
        }
        for (size_t i = 0; i < pixels; i++) {
            x[i] -= weight * t[i] * t[i] * pull[i];
        }
    }
}

void lattice_denoise(enum regularizer_kind kind, struct lattice lattice, const double *t,
                     double weight, double *x)
{
    if (kind == REGULARIZER_TV) {
        denoise_tv(lattice, t, weight, x);
        return;
    }
    for (size_t i = 0; i < pixels_of(lattice); i++) {
        double w = weight * t[i] * t[i];
        x[i] = kind == REGULARIZER_L1 ? copysign(fmax(0, fabs(x[i]) - w), x[i]) : x[i] / (1 + w);
    }
}
