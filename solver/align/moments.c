#include "solver/align/moments.h"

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

/* What the detector's ends read. */
struct air {
    double ends[2], level, noise;
};

static struct air measure_air(const struct rays *rays)
{
    size_t width = size_max(rays->columns / AIR_PARTS, 1);
    double count = (double)(width * rays->count);
    double squares = 0;
    struct air air = {0};
    for (size_t view = 0; view < rays->count; view++) {
        const float *line = rays->values + view * rays->columns;
        for (size_t i = 0; i < 2 * width; i++) {
            double value = line[i % 2 ? rays->columns - 1 - i / 2 : i / 2];
            air.ends[i % 2] += value / count;
            squares += value * value / (2 * count);
        }
    }
    air.level = (air.ends[0] + air.ends[1]) / 2;
    air.noise = sqrt(fmax(squares - air.level * air.level, 0));
    return air;
}

/* Whether neither a single view nor the mean of all stands out from the noise. */
static bool is_air(const struct rays *rays, struct air air, size_t column)
{
    double sum = 0;
    double peak = 0;
    for (size_t view = 0; view < rays->count; view++) {
        double excess = rays->values[view * rays->columns + column] - air.level;
        sum += excess;
        peak = excess > peak ? excess : peak;
    }
    return peak <= 5 * air.noise && sum <= 4 * air.noise * sqrt((double)rays->count);
}

/* The columns that the object passes. The others would add only noise, weighed by their distance.
 */
static struct range find_object(const struct rays *rays, struct air air)
{
    struct range span = {0, rays->columns};
    while (span.begin < span.end && is_air(rays, air, span.begin)) {
        span.begin++;
    }
    while (span.begin < span.end && is_air(rays, air, span.end - 1)) {
        span.end--;
    }
    size_t margin = 2 + rays->columns / AIR_PARTS;
    return (struct range){span.begin - size_min(span.begin, margin),
                          size_min(span.end + margin, rays->columns)};
}

/* The moment is about the middle of the line. */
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
    /* Smooth flaws do not average out, so a view's error is taken as a fiftieth of a pixel or more.
     */
    double variance = fmax(residual / (double)(sums->views - TERMS), 4e-4);
    return (struct position){solution[0], sqrt(variance * cofactor(sums, 0, 0) / determinant)};
}

struct position moments_locate(const struct rays *rays, float *line)
{
    const struct position none = {0, INFINITY};
    struct air air = measure_air(rays);
    struct range object = find_object(rays, air);
    size_t width = object.end - object.begin;
    struct sums sums = {0};
    for (size_t rank = 0; rank < rays->count; rank++) {
        struct range span = rays_sample(rays, rays->views[rank].angle, line);
        if (span.end - span.begin == rays->columns) {
            add_view(&sums, line + object.begin, width, air.level, rays->views[rank].angle);
        }
    }
    if (sums.views < LEAST_VIEWS) {
        return none;
    }
    double mass = sums.mass / (double)sums.views;
    double scatter = sqrt(fmax(sums.mass_squares / (double)sums.views - mass * mass, 0));
    struct position position = fit(&sums);
    position.column += (double)(object.begin + object.end - 1) / 2;
    double slope = (air.ends[1] - air.ends[0]) / (double)rays->columns;
    /* If the air slopes from end to end, that moves every centre of mass alike. */
    position.error = hypot(position.error, slope * pow((double)width, 3) / (12 * mass));
    bool valid = scatter < steady_mass * mass &&
                 fabs(slope) * (double)(rays->columns * width) < even_air * mass &&
                 position.column > 0 && position.column < (double)rays->columns - 1 &&
                 position.error >= 0;
    return valid ? position : none;
}
