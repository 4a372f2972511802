#include "solver/prepare/center/moments.h"

#include <math.h>

#include "solver/base/memory.h"

enum { TERMS = 3, LEAST_VIEWS = 6, AIR_PARTS = 64 };

/* The mass of an object that stays in view varies by noise and beam hardening alone. */
static const double steady_mass = 0.03;
static const double even_air = 0.03; /* of the mean line integral */

struct sums {
    size_t views;
    double normal[TERMS][TERMS], right[TERMS], squares; /* of the least-squares fit */
    double mass, mass_squares;
};

/* The mean at each end of the detector. */
static void measure_air(const struct rays *rays, double air[2])
{
    size_t width = size_max(rays->columns / AIR_PARTS, 1);
    air[0] = air[1] = 0;
    for (size_t view = 0; view < rays->count; view++) {
        const float *line = rays->values + view * rays->columns;
        for (size_t i = 0; i < width; i++) {
            air[0] += line[i] / (double)(width * rays->count);
            air[1] += line[rays->columns - 1 - i] / (double)(width * rays->count);
        }
    }
}

static void add_view(struct sums *sums, const float *line, size_t columns, double air, double angle)
{
    double mass = 0;
    double moment = 0;
    for (size_t column = 0; column < columns; column++) {
        mass += line[column] - air;
        moment += (line[column] - air) * ((double)column - (double)(columns - 1) / 2);
    }
    double terms[TERMS] = {1, cos(angle), sin(angle)};
    for (int i = 0; i < TERMS; i++) {
        for (int j = 0; j < TERMS; j++) {
            sums->normal[i][j] += terms[i] * terms[j];
        }
        sums->right[i] += terms[i] * moment / mass;
    }
    sums->squares += moment * moment / (mass * mass);
    sums->mass += mass;
    sums->mass_squares += mass * mass;
    sums->views++;
}

static double cofactor(const struct sums *sums, int i, int j)
{
    const double *below = sums->normal[(i + 1) % TERMS];
    const double *last = sums->normal[(i + 2) % TERMS];
    return below[(j + 1) % TERMS] * last[(j + 2) % TERMS] -
           below[(j + 2) % TERMS] * last[(j + 1) % TERMS];
}

static struct position fit(const struct sums *sums)
{
    double determinant = 0;
    for (int j = 0; j < TERMS; j++) {
        determinant += sums->normal[0][j] * cofactor(sums, 0, j);
    }
    double solution[TERMS] = {0};
    double residual = sums->squares;
    for (int i = 0; i < TERMS; i++) {
        for (int j = 0; j < TERMS; j++) {
            solution[i] += cofactor(sums, i, j) * sums->right[j] / determinant;
        }
        residual -= solution[i] * sums->right[i];
    }
    /* Smooth flaws do not average out, so no view counts as better than a fiftieth of a pixel. */
    double variance = fmax(residual / (double)(sums->views - TERMS), 4e-4);
    return (struct position){solution[0], sqrt(variance * cofactor(sums, 0, 0) / determinant)};
}

struct position moments_locate(const struct rays *rays, float *line)
{
    const struct position none = {0, INFINITY};
    double air[2];
    measure_air(rays, air);
    struct sums sums = {0};
    for (size_t rank = 0; rank < rays->count; rank++) {
        struct span span = rays_sample(rays, rays->views[rank].angle, line);
        if (span.stop - span.start == rays->columns) {
            add_view(&sums, line, rays->columns, (air[0] + air[1]) / 2, rays->views[rank].angle);
        }
    }
    if (sums.views < LEAST_VIEWS) {
        return none;
    }
    double mass = sums.mass / (double)sums.views;
    double scatter = sqrt(fmax(sums.mass_squares / (double)sums.views - mass * mass, 0));
    struct position position = fit(&sums);
    position.column += (double)(rays->columns - 1) / 2;
    /* If the air slopes from end to end, that moves every centre of mass alike. */
    position.error =
        hypot(position.error, (air[1] - air[0]) * pow((double)rays->columns, 2) / (12 * mass));
    bool valid = scatter < steady_mass * mass &&
                 fabs(air[0] - air[1]) < even_air * mass / (double)rays->columns &&
                 position.column > 0 && position.column < (double)rays->columns - 1 &&
                 position.error >= 0;
    return valid ? position : none;
}
