#include "solver/tune/survey.h"

#include <math.h>
#include <string.h>

#include "solver/base/memory.h"
#include "solver/geometry/angles.h"
#include "solver/geometry/grid.h"
#include "solver/sinogram/statistics.h"

enum { MOST_VIEWS = 128, GROUP = 8 };

static const double shadow_level = 0.05;   /* of the height */
static const double negative_share = 0.05; /* of the positive signal */
static const double truncated_level = 0.02;

/* The sampled views, and room for a value for each of their columns. */
struct sample {
    const float *data;
    size_t views, pitch, columns;
    float *room;
};

/* Fourth differences of white noise have √70 times its deviation, and hardly see a smooth signal.
 * Each group of columns is judged by itself and the squares averaged, because photon noise is
 * larger behind the object; within a group the median ignores edges. Data without noise give nearly
 * 0. */
static double noise_of(const struct sample *sample)
{
    double squares = 0;
    size_t groups = size_max(1, size_min(GROUP, sample->columns / 16));
    for (size_t group = 0; sample->columns > 4 && group < groups; group++) {
        struct range some = range_part(sample->columns - 4, group, groups);
        size_t count = 0;
        for (size_t view = 0; view < sample->views; view++) {
            const float *b = sample->data + view * sample->pitch;
            for (size_t i = some.begin; i < some.end; i++) {
                sample->room[count++] =
                    fabsf(b[i] + b[i + 4] - 4 * (b[i + 1] + b[i + 3]) + 6 * b[i + 2]);
            }
        }
        squares += pow(statistics_median(sample->room, count) / 0.6745, 2) / 70;
    }
    return sqrt(squares / (double)groups);
}

static double mean_of(const float *values, size_t count)
{
    double sum = 0;
    for (size_t i = 0; i < count; i++) {
        sum += values[i];
    }
    return sum / (double)count;
}

/* The median, so that one stray value cannot make air look like a truncated object. */
static double edge_of(const float *values, size_t count)
{
    float copy[GROUP];
    memcpy(copy, values, count * sizeof *copy);
    return statistics_median(copy, count);
}

/* The rest is judged on means of a few columns, which have less noise. */
static void shape_of(const struct sample *sample, struct survey *survey)
{
    size_t group = size_max(1, size_min(GROUP, sample->columns / 16)),
           groups = sample->columns / group;
    size_t count = 0;
    double noise = survey->noise / sqrt((double)group), variance = 0, above = 0, below = 0;
    for (size_t view = 0; view < sample->views; view++) {
        const float *b = sample->data + view * sample->pitch;
        double mean = mean_of(b, sample->columns);
        for (size_t k = 0; k < groups; k++) {
            double value = mean_of(b + k * group, group);
            sample->room[count++] = (float)fabs(value);
            variance += (value - mean) * (value - mean);
            above += fmax(0, value - 3 * noise);
            below += fmax(0, -value - 3 * noise);
        }
        survey->edges[0] += edge_of(b, group) / (double)sample->views;
        survey->edges[1] += edge_of(b + sample->columns - group, group) / (double)sample->views;
    }
    survey->structure = sqrt(fmax(0, variance / (double)count - noise * noise));
    survey->negative = below > negative_share * above;
    survey->height = statistics_quantile(sample->room, count, 0.99);
    size_t shadowed = 0;
    for (size_t i = 0; i < count; i++) {
        shadowed += sample->room[i] > fmax(shadow_level * survey->height, 3 * noise);
    }
    survey->width = fmax(1, (double)(shadowed * group) / (double)sample->views);
    for (size_t side = 0; side < 2; side++) {
        survey->edges[side] = survey->height > 0 ? survey->edges[side] / survey->height : 0;
    }
}

float *survey_room(size_t views, size_t columns, struct arena *arena)
{
    return arena_array(arena, size_product(size_min(views, MOST_VIEWS), columns), sizeof(float));
}

bool survey_take(const float *data, size_t views, size_t columns, struct survey *survey,
                 struct fault *fault)
{
    size_t every = (views + MOST_VIEWS - 1) / MOST_VIEWS;
    struct sample sample = {data, (views + every - 1) / every, every * columns, columns, NULL};
    struct arena arena = {0};
    sample.room = survey_room(views, columns, &arena);
    if (!sample.room) {
        return FAIL_MEMORY(fault);
    }
    size_t count = views * columns;
    *survey = (struct survey){.rms = sqrt(floats_dot(data, data, count) / (double)count)};
    survey->noise = noise_of(&sample);
    shape_of(&sample, survey);
    arena_release(&arena);
    return true;
}

bool survey_truncated(const struct survey *survey, size_t side)
{
    return fabs(survey->edges[side]) > truncated_level;
}

/* The grid must reach the furthest ray that met something. If that is the detector's edge, the
 * object goes on: a disc whose chord there is the fraction e of its diameter reaches 1/√(1 − e²)
 * times as far. */
size_t survey_margin(const struct survey *survey, const struct geometry *geometry)
{
    double sides[2] = {geometry->center + 0.5, (double)geometry->columns - 0.5 - geometry->center};
    double radius = 0;
    bool half = angles_half_acquisition(geometry);
    for (size_t side = 0; side < 2; side++) {
        double edge = fabs(survey->edges[side]);
        if (survey_truncated(survey, side) && !(half && sides[side] < sides[1 - side])) {
            radius = fmax(radius, sides[side] * fmin(SURVEY_WIDEST,
                                                     1.05 / sqrt(fmax(0.01, 1 - edge * edge))));
        }
    }
    radius = fmax(radius, fmin(survey->width / 2, fmax(sides[0], sides[1])));
    double pixels =
        radius * geometry->detector_pixel / geometry_magnification(geometry) / geometry->grid_pixel;
    return (size_t)fmax(0, ceil(pixels - (double)geometry->grid_size / 2));
}
