/* The image is read along circles. A ring's step is a mean along its circle, in which pixels near
 * the object's edges count for little: those around which the image changes otherwise than by that
 * step.
 */
#include "solver/prepare/stripes/polar.h"

#include <math.h>
#include <string.h>

#include "solver/base/memory.h"
#include "solver/sinogram/statistics.h"

enum { SECTORS = 4, LEAST_SPOKES = 96, MOST_SPOKES = 256, ROUNDS = 2, SAMPLES = 1024 };
enum { WALL_REACH = 3 };
static const float least_wall = 0.45F,
                   wall_likeness = 0.6F;      /* the first in pixels of the typical value */
static const double unused_end = 0.04 * M_PI; /* a half ring's ends are smeared into streaks */
static const double flat_quantile = 0.3;      /* of the pixels: so many at least are flat */
static const float edge_level = 3;            /* times their change: such a pixel counts half */
/* Noise in a pixel raises one step and lowers the next, so only this share of it misleads. */
static const float lasting_noise = 0.5F;
/* The sectors' scatter, over the noise: what is usual, and from where it counts more and more. */
static const float usual_scatter = 2, wide_scatter = 50;

struct polar polar_create(size_t radii, struct arena *arena)
{
    size_t spokes = size_min(size_max(radii / 2 * SECTORS, LEAST_SPOKES), MOST_SPOKES);
    return (struct polar){radii,
                          spokes,
                          arena_array(arena, radii, sizeof(bool)),
                          arena_array(arena, spokes, sizeof(float)),
                          arena_array(arena, spokes, sizeof(float)),
                          arena_array(arena, radii, 2 * sizeof(float)),
                          arena_array(arena, (radii + 1) * spokes, sizeof(float)),
                          arena_array(arena, (radii + 1) * spokes, sizeof(float)),
                          arena_array(arena, SAMPLES, sizeof(float))};
}

static void read_circle(const struct polar *polar, const struct glance *glance, float radius,
                        float *values)
{
    size_t stride = glance->projector.grid.stride;
    float middle = (float)(glance->projector.grid.size - 1) / 2;
    for (size_t i = 0; i < polar->spokes; i++) {
        float x = middle + radius * polar->cosines[i], y = middle - radius * polar->sines[i];
        int column = (int)x, row = (int)y;
        float right = x - (float)column, down = y - (float)row;
        const float *at = glance->image + (size_t)row * stride + column;
        float upper = at[0] + right * (at[1] - at[0]);
        float lower = at[stride] + right * (at[stride + 1] - at[stride]);
        values[i] = upper + down * (lower - upper);
    }
}

/* The spokes in a pixel of this circle. */
static float spokes_a_pixel(const struct polar *polar, size_t k)
{
    return (float)polar->spokes / ((float)M_PI * (float)(k + 1));
}

/* The squared change around each pixel, along its circle and beyond `step` across. */
static void find_edges(const struct polar *polar, size_t k, float step)
{
    size_t spokes = polar->spokes;
    size_t along = size_min((size_t)ceilf(spokes_a_pixel(polar, k)), spokes / 8);
    const float *inner = polar->values + k * spokes, *outer = inner + spokes;
    float *restrict edges = polar->edges + k * spokes;
    for (size_t i = along; i + along < spokes; i++) {
        float before = outer[i - along] - inner[i - along] - step;
        float after = outer[i + along] - inner[i + along] - step;
        float across = outer[i] - inner[i] - step;
        float turn =
            (outer[i + along] + inner[i + along] - outer[i - along] - inner[i - along]) / 4;
        edges[i] = (before * before + across * across + after * after) / 3 + turn * turn;
    }
    for (size_t i = 0; i < along; i++) {
        edges[i] = edges[along];
        edges[spokes - 1 - i] = edges[spokes - 1 - along];
    }
}

/* The squared change in a flat part of the object: among the inner radii, which are not air. */
static float measure_flat(const struct polar *polar)
{
    size_t count = polar->radii * 2 / 3 * polar->spokes;
    for (size_t i = 0; count > 0 && i < SAMPLES; i++) {
        polar->room[i] = polar->edges[(i * count / SAMPLES + i * 7) % count];
    }
    return statistics_quantile(polar->room, SAMPLES, flat_quantile);
}

static void weigh_circle(const struct polar *polar, size_t k, float flat, float *step, float *error)
{
    size_t spokes = polar->spokes, width = spokes / SECTORS;
    const float *inner = polar->values + k * spokes, *outer = inner + spokes;
    const float *here = polar->edges + k * spokes, *before = k > 0 ? here - spokes : here;
    const float *after = k + 1 < polar->radii ? here + spokes : here;
    float *restrict shares = polar->room, weights[SECTORS] = {0}, sums[SECTORS] = {0};
    for (size_t i = 0; i < spokes; i++) {
        float edge = (before[i] + here[i] + after[i]) / (3 * edge_level * flat);
        shares[i] = 1 / (1 + edge * edge * edge);
    }
    float weight = 1e-12F, sum = 0, scatter = 0;
    for (size_t sector = 0; sector < SECTORS; sector++) {
        for (size_t i = sector * width; i < (sector + 1) * width; i++) {
            weights[sector] += shares[i];
            sums[sector] += shares[i] * (outer[i] - inner[i]);
        }
        weight += weights[sector];
        sum += sums[sector];
    }
    *step = sum / weight;
    for (size_t sector = 0; sector < SECTORS; sector++) {
        float off = sums[sector] - weights[sector] * *step;
        scatter += off * off / (weights[sector] + 1e-12F) / (weight * (SECTORS - 1));
    }
    float noise = flat * fmaxf(1, spokes_a_pixel(polar, k)) / weight;
    /* Sectors that disagree show a wall that is nearly concentric, rather than a ring. */
    float excess = fmaxf(0, scatter / noise - usual_scatter);
    *error = sqrtf(noise * (lasting_noise * lasting_noise + excess * (1 + excess / wide_scatter)));
}

/* `steps` and `errors` go outwards by `stride`. */
static void measure_side(const struct polar *polar, float *steps, float *errors, ptrdiff_t stride,
                         float least_flat)
{
    size_t spokes = polar->spokes;
    for (size_t k = 0; k < polar->radii; k++) {
        for (size_t i = 0; i < spokes / 2; i++) {
            polar->room[i] =
                polar->values[(k + 1) * spokes + 2 * i] - polar->values[k * spokes + 2 * i];
        }
        steps[(ptrdiff_t)k * stride] = statistics_median(polar->room, spokes / 2);
    }
    for (int round = 0; round < ROUNDS; round++) {
        for (size_t k = 0; k < polar->radii; k++) {
            find_edges(polar, k, steps[(ptrdiff_t)k * stride]);
        }
        float flat = fmaxf(measure_flat(polar), least_flat);
        for (ptrdiff_t k = 0; k < (ptrdiff_t)polar->radii; k++) {
            weigh_circle(polar, (size_t)k, flat, &steps[k * stride], &errors[k * stride]);
        }
    }
}

static void read_side(const struct polar *polar, const struct glance *glance, float sign)
{
    for (size_t i = 0; i < polar->spokes; i++) {
        double along = (M_PI - 2 * unused_end) * ((double)i + 0.5) / (double)polar->spokes;
        polar->cosines[i] = (float)cos(glance->first_angle + unused_end + along);
        polar->sines[i] = (float)sin(glance->first_angle + unused_end + along);
    }
    for (size_t k = 0; k <= polar->radii; k++) {
        read_circle(polar, glance, sign * ((float)k + 0.5F), polar->values + k * polar->spokes);
    }
}

/* The median, along the half ring, of what lies above the line between the radii on either side. */
static float measure_mass(const struct polar *polar, size_t k)
{
    size_t spokes = polar->spokes;
    const float *inner = polar->values + (k - WALL_REACH) * spokes;
    const float *outer = polar->values + (k + WALL_REACH) * spokes;
    for (size_t i = 0; i < spokes / 2; i++) {
        const float *before = inner - spokes, *after = outer + spokes;
        polar->room[i] =
            (0.5F - WALL_REACH) / 2 * (inner[2 * i] + outer[2 * i] + before[2 * i] + after[2 * i]);
        for (const float *circle = inner + spokes; circle < outer; circle += spokes) {
            polar->room[i] += circle[2 * i];
        }
    }
    return statistics_median(polar->room, spokes / 2);
}

/* A stripe's ring is dark beside its bright line, and so has little mass. A wall has the same mass
 * on both sides, however thin it is and wherever the pixels fall. */
void polar_find_walls(const struct polar *polar, const struct glance *glance, float height)
{
    size_t radii = polar->radii;
    float *left = polar->masses, *right = left + radii,
          least = least_wall * height / (float)(2 * radii);
    for (size_t side = 0; side < 2; side++) {
        read_side(polar, glance, side ? 1 : -1);
        for (size_t k = WALL_REACH + 1; k + WALL_REACH < radii; k++) {
            polar->masses[side * radii + k] = measure_mass(polar, k);
        }
    }
    for (size_t k = WALL_REACH; k + WALL_REACH < radii; k++) {
        float sum = left[k] + right[k];
        bool crest = sum >= left[k - 1] + right[k - 1] && sum >= left[k + 1] + right[k + 1];
        /* A wall that is a little off the axis has its crest further out on one side. */
        float one = fmaxf(left[k], fmaxf(left[k - 1], left[k + 1])),
              other = fmaxf(right[k], fmaxf(right[k - 1], right[k + 1]));
        float lesser = fminf(one, other);
        if (crest && fminf(left[k], right[k]) > least / 2 && lesser > least &&
            lesser > wall_likeness * fmaxf(one, other)) {
            memset(polar->walls + k - 2, true, 4 * sizeof *polar->walls);
        }
    }
}

bool polar_in_wall(const struct polar *polar, const struct glance *glance, size_t column)
{
    double radius = fabs(glance_radius(glance, (double)column));
    return radius < (double)polar->radii && polar->walls[(size_t)radius];
}

void polar_measure(const struct polar *polar, const struct glance *glance, float *steps,
                   float *errors)
{
    for (ptrdiff_t sign = -1; sign <= 1; sign += 2) {
        read_side(polar, glance, (float)sign);
        size_t count = polar->radii * polar->spokes, first = polar->radii - (sign < 0);
        float squares = (float)(floats_dot(polar->values, polar->values, count) / (double)count);
        measure_side(polar, steps + first, errors + first, sign, 1e-6F * squares + 1e-30F);
    }
}
