#include "solver/align/seam.h"

#include <math.h>
#include <string.h>

#include "solver/base/memory.h"

enum { MAX_VIEWS = 2 * SEAM_SIDE_VIEWS };
static const double least_noise = 1e-3; /* of the signal's variance */
static const double steady_share = 10;  /* of the same: detail that moves 8 times slower */

/* Keeps the parallel view at `angle` if it was measured in every column. */
static void add_view(struct seam *seam, const struct rays *rays, int side, double angle)
{
    size_t index = seam->counts[0] + seam->counts[1];
    struct range span = rays_sample(rays, angle, seam->lines + index * seam->columns);
    if (span.end - span.begin == seam->columns) {
        seam->angles[index] = side ? angle - M_PI : angle;
        seam->counts[side]++;
    }
}

struct seam seam_create(size_t columns, struct arena *arena)
{
    return (struct seam){.columns = columns,
                         .lines = arena_array(arena, (MAX_VIEWS + 2) * columns, sizeof(float)),
                         .covariance =
                             arena_array(arena, (size_t)MAX_VIEWS * MAX_VIEWS, sizeof(double))};
}

void seam_find(struct seam *seam, const struct rays *rays)
{
    seam->counts[0] = seam->counts[1] = 0;
    memset(seam->angles, 0, sizeof seam->angles);
    size_t most = size_min(SEAM_SIDE_VIEWS, rays->count / 2);
    size_t next = 0;
    while (next < rays->count && seam->counts[0] < most) {
        add_view(seam, rays, 0, rays->views[next++].angle);
    }
    for (size_t rank = rays->count; rank-- > next && seam->counts[1] < most;) {
        if (rays->views[rank].angle < seam->angles[0] + M_PI + rays->step / 2) {
            add_view(seam, rays, 1, rays->views[rank].angle);
        }
    }
    if (seam->counts[0] < 2 || seam->counts[1] < 2) {
        seam->counts[0] = seam->counts[1] = 0;
    }
    seam->gap = fmax(seam->angles[0] - seam->angles[seam->counts[0]], rays->step);
}

/* Solves matrix·x = vector in place by Cholesky's method, from the lower triangle. */
static void solve_positive(double *matrix, size_t size, double *vector)
{
    for (size_t i = 0; i < size; i++) {
        double *row = matrix + i * size;
        for (size_t j = 0; j <= i; j++) {
            const double *earlier = matrix + j * size;
            for (size_t k = 0; k < j; k++) {
                row[j] -= row[k] * earlier[k];
            }
            row[j] = j < i ? row[j] / earlier[j] : sqrt(row[j]);
        }
        for (size_t k = 0; k < i; k++) {
            vector[i] -= row[k] * vector[k];
        }
        vector[i] /= row[i];
    }
    for (size_t i = size; i-- > 0;) {
        for (size_t k = i + 1; k < size; k++) {
            vector[i] -= matrix[k * size + i] * vector[k];
        }
        vector[i] /= matrix[i * size + i];
    }
}

/* The views are a smooth random function of the angle plus a step s, so generalised least squares
 * weighs them by C⁻¹s. Each side is scaled to sum to 1, so that what does not change cancels. */
struct line_pair seam_pair(struct seam *seam, double duration, double noise)
{
    size_t count = seam->counts[0] + seam->counts[1];
    double weights[MAX_VIEWS] = {0};
    for (size_t i = 0; i < count; i++) {
        for (size_t j = 0; j <= i; j++) {
            double lag = (seam->angles[i] - seam->angles[j]) / (2 * duration);
            seam->covariance[i * count + j] = steady_share * exp(-fmin(lag * lag / 64, 50)) +
                                              exp(-fmin(lag * lag, 50)) +
                                              (i == j ? fmax(noise, least_noise) : 0);
        }
        weights[i] = i < seam->counts[0] ? 1 : -1;
    }
    solve_positive(seam->covariance, count, weights);

    struct line_pair pair;
    for (size_t side = 0, first = 0; side < 2; first += seam->counts[side++]) {
        float *line = seam->lines + (MAX_VIEWS + side) * seam->columns;
        double total = 0;
        for (size_t i = first; i < first + seam->counts[side]; i++) {
            total += weights[i];
        }
        memset(line, 0, seam->columns * sizeof *line);
        for (size_t i = first; i < first + seam->counts[side]; i++) {
            float weight = (float)(weights[i] / total);
            for (size_t column = 0; column < seam->columns; column++) {
                line[column] += weight * seam->lines[i * seam->columns + column];
            }
        }
        pair.lines[side] = line;
        pair.spans[side] = (struct range){0, seam->columns};
    }
    return pair;
}
