/* Over a half turn, a stripe draws half a ring, whose profile is the inverse Abel transform of the
 * stripe's. Most objects are flat between their edges, so away from those, the step from one radius
 * to the next is the ring's alone. Place i lies at the signed radius i + ½ − count/2. */
#include "solver/prepare/stripes/broad.h"

#include <math.h>

#include "solver/base/memory.h"
#include "solver/sinogram/statistics.h"

enum { TAPS = 24, LEAST_RADII = 16, TREND_PARTS = 5, SURE_REACH = 6 };
static const double blur = 0.15; /* what filtering and interpolation give to each neighbour */
/* Steps, over the object's typical value: the least error, and that at a radius of one pixel, where
 * any edge passes for a ring; the least of a twin; and a net step that is surely an edge. */
static const float least_error = 8e-4F, axis_error = 0.3F, least_twin = 0.03F, sure_edge = 0.25F;
static const float edge_over_stripes = 6; /* a sure edge is also so many times the usual stripe */
static const float model_error = 0.03F;   /* of the taps, and 1/radius more */
static const float twin_likeness = 0.9F, twin_doubt = 0.5F, trend_doubt = 1.5F;
static const float wall_doubt = 10;   /* typical values: so much that the evidence there is void */
static const float wall_share = 0.7F; /* of the evidence that a thin stripe as large would give */
static const float sure_gain = 8;     /* in squared errors */

static size_t count_radii(const struct glance *glance)
{
    double near = fmin(-glance_radius(glance, 0), glance_radius(glance, (double)glance->columns));
    return (size_t)fmax(0, fmin(near, (double)glance->projector.grid.size / 2) - 2);
}

bool broad_applies(const struct glance *glance)
{
    return glance->complete && !glance->whole_turn && count_radii(glance) >= LEAST_RADII;
}

/* The ring's value at a radius, for an offset of 1 that lies `out` places further out. */
static double ring_of(double radius, ptrdiff_t out)
{
    double n = (double)out;
    double bend = out < 0 ? 0 : out == 0 ? 1 : sqrt(n + 1) - 2 * sqrt(n) + sqrt(n - 1);
    return out < 0 ? 0 : M_SQRT2 / M_PI * bend / sqrt(radius + n / 2);
}

/* Tap k is for the offset that lies k − 1 places further out than the step's inner radius. */
static void design_taps(double radius, float taps[TAPS])
{
    double sharp[TAPS + 2];
    for (ptrdiff_t k = 0; k < TAPS + 2; k++) {
        sharp[k] = ring_of(radius + 1, k - 3) - ring_of(radius, k - 2);
    }
    for (size_t k = 0; k < TAPS; k++) {
        taps[k] = (float)(blur * (sharp[k] + sharp[k + 2]) + (1 - 2 * blur) * sharp[k + 1]);
    }
}

struct offsets broad_create(const struct glance *glance, struct arena *arena)
{
    size_t radii = count_radii(glance);
    struct offsets offsets = offsets_create(2 * radii, TAPS, arena);
    for (size_t k = 0; arena_ready(arena) && k < radii; k++) {
        size_t right = radii + k, left = radii - 1 - k;
        design_taps((double)k + 0.5, offsets.taps + right * TAPS);
        for (size_t tap = 0; tap < TAPS; tap++) {
            offsets.taps[left * TAPS + tap] = offsets.taps[right * TAPS + TAPS - 1 - tap];
        }
        offsets.first[right] = (ptrdiff_t)right - 1;
        offsets.first[left] = (ptrdiff_t)left + 2 - TAPS;
    }
    return offsets;
}

static float shared_by(float a, float b)
{
    return fmaxf(0, fminf(a, b)) + fminf(0, fmaxf(a, b));
}

/* Cupping, or the object's own slow change with the radius, shows nearly alike on both sides. */
static void remove_trend(const struct offsets *offsets)
{
    size_t radii = offsets->count / 2, reach = size_min(radii / TREND_PARTS, STATISTICS_MOST_REACH);
    float *smooth = offsets->room, *trend = offsets->room + offsets->count;
    /* Thin stripes cancel in a mean, but not in a median. */
    for (size_t j = 0; j < offsets->count; j++) {
        smooth[j] = 0;
        for (size_t i = j - size_min(j, SURE_REACH); i <= j + SURE_REACH && i < offsets->count;
             i++) {
            smooth[j] += offsets->evidence[i] * (SURE_REACH + 1 - fabsf((float)i - (float)j)) /
                         ((SURE_REACH + 1) * (SURE_REACH + 1));
        }
    }
    statistics_running_median(smooth, radii, reach, trend);
    statistics_running_median(smooth + radii, radii, reach, trend + radii);
    for (size_t k = 0; k < radii; k++) {
        float left = trend[radii - 1 - k], right = trend[radii + k];
        float shared = shared_by(left, right);
        offsets->evidence[radii - 1 - k] -= shared;
        offsets->evidence[radii + k] -= shared;
        offsets->errors[radii - 1 - k] += trend_doubt * fabsf(shared);
        offsets->errors[radii + k] += trend_doubt * fabsf(shared);
    }
}

/* A ring that is part of the object shows on both sides. What they share is no evidence. */
static void discount_twins(const struct offsets *offsets, float typical)
{
    size_t last = offsets->count - 1;
    offsets_spare_twins(offsets, (ptrdiff_t)last, 0, twin_likeness, least_twin * typical);
    for (size_t j = 0; j < offsets->count / 2; j++) {
        float *left = &offsets->evidence[j], *right = &offsets->evidence[last - j];
        bool twins = offsets->object[j] || offsets->object[last - j];
        float shared = twins ? shared_by(*left, *right) : 0;
        float doubt = twins ? twin_doubt * fmaxf(fabsf(*left), fabsf(*right)) : 0;
        *left -= shared;
        *right -= shared;
        offsets->errors[j] += doubt;
        offsets->errors[last - j] += doubt;
        offsets->object[j] = offsets->object[last - j] = false;
    }
}

/* A stripe's ring falls as much as it rises, within a few pixels. An edge of the object does not.
 */
static void doubt_edges(const struct offsets *offsets, float typical)
{
    float usual = offsets_usual(offsets, SURE_REACH);
    for (size_t j = 2; j + 2 < offsets->count; j++) {
        float sure =
            fmaxf(sure_edge * typical, edge_over_stripes * usual * offsets_gain(offsets, j));
        const float *at = offsets->evidence + j;
        float net = fabsf(3 * at[0] + 2 * (at[-1] + at[1]) + at[-2] + at[2]) / 9;
        offsets->errors[j] += net * powf(net / sure, 2);
    }
}

void broad_measure(const struct offsets *offsets, const struct polar *polar,
                   const struct glance *glance, float height)
{
    float typical = height / (float)offsets->count;
    polar_measure(polar, glance, offsets->evidence, offsets->errors);
    for (size_t j = 0; j < offsets->count; j++) {
        float radius = fabsf((float)j + 0.5F - (float)offsets->count / 2) + 0.5F;
        offsets->doubts[j] = fabsf(offsets->evidence[j]) * (model_error + 1 / radius);
        offsets->errors[j] += (least_error + axis_error / (radius * radius)) * typical;
    }
    doubt_edges(offsets, typical);
    for (size_t j = 0; j < offsets->count; j++) {
        offsets->evidence[j] += offsets_explained(offsets, j);
    }
    remove_trend(offsets);
    discount_twins(offsets, typical);
    for (size_t k = 0; k < polar->radii; k++) {
        float doubt = polar->walls[k] ? wall_doubt * typical : 0;
        offsets->errors[polar->radii + k] += doubt;
        offsets->errors[polar->radii - 1 - k] += doubt;
    }
}

float broad_largest(const struct offsets *offsets)
{
    size_t count = offsets->count;
    float largest = 0;
    for (size_t j = SURE_REACH; j + SURE_REACH < count; j++) {
        /* Against the evidence, how much better this bump does than none. */
        float gain = 0, smooth = 0, here = 0, opposite = 0;
        for (size_t i = j - SURE_REACH; i <= j + SURE_REACH; i++) {
            float left = offsets->evidence[i] - offsets_explained(offsets, i);
            float error =
                offsets->errors[i] * offsets->errors[i] + offsets->doubts[i] * offsets->doubts[i];
            here = fmaxf(here, fabsf(offsets->evidence[i]));
            opposite = fmaxf(opposite, fabsf(offsets->evidence[count - 1 - i]) +
                                           offsets->errors[count - 1 - i]);
            gain += offsets->object[i]
                        ? 0
                        : (offsets->evidence[i] * offsets->evidence[i] - left * left) / error;
        }
        for (size_t i = j - 1; i <= j + 1; i++) {
            smooth += offsets->found[i] / 3;
        }
        bool on_axis = fabs((double)j - (double)count / 2) < SURE_REACH;
        /* A sharp one with something opposite may be a wall that is a little off the axis. */
        bool wall =
            here > wall_share * fabsf(smooth) * offsets_gain(offsets, j) && opposite > here / 3;
        const float *mirror = offsets->found + count - 1 - j;
        wall = wall || (mirror[-1] + mirror[0] + mirror[1]) / (3 * smooth) > 0.35F;
        largest = gain > sure_gain && !on_axis && !wall ? fmaxf(largest, fabsf(smooth)) : largest;
    }
    return largest;
}

float broad_at(const struct offsets *offsets, const struct glance *glance, size_t column)
{
    double place = glance_radius(glance, (double)column) + (double)(offsets->count - 1) / 2;
    ptrdiff_t whole = (ptrdiff_t)floor(place);
    float t = (float)(place - (double)whole), p[4];
    for (ptrdiff_t k = 0; k < 4; k++) {
        ptrdiff_t i = whole + k - 1;
        p[k] = i >= 0 && i < (ptrdiff_t)offsets->count ? offsets->found[i] : 0;
    }
    /* Catmull and Rom's cubic: the corners of a broken line would draw rings of their own. */
    return p[1] + t / 2 *
                      (p[2] - p[0] +
                       t * (2 * p[0] - 5 * p[1] + 4 * p[2] - p[3] +
                            t * (3 * (p[1] - p[2]) + p[3] - p[0])));
}
