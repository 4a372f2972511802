#include "solver/direct/view_spoke.h"

#include <math.h>
#include <stdlib.h>

static int by_direction(const void *first, const void *second)
{
    const struct view_spoke *a = first, *b = second;
    if (a->direction != b->direction) {
        return a->direction < b->direction ? -1 : 1;
    }
    return (a->view > b->view) - (a->view < b->view);
}

/* The part after the point, times 2⁶⁴. */
static uint64_t fraction_of(double cycles)
{
    return (uint64_t)llround(remainder(cycles, 1) * 0x1p62) << 2;
}

struct view_spoke *view_spokes_create(const struct geometry *geometry, size_t period,
                                      struct arena *arena)
{
    struct view_spoke *spokes = arena_array(arena, geometry->views, sizeof *spokes);
    if (!arena_ready(arena)) {
        return NULL;
    }
    double scale = geometry->grid_pixel / geometry->detector_pixel / (double)period;
    double off_axis = geometry->grid_size % 2 ? 0 : 0.5; /* the pixel at size/2 */
    for (size_t view = 0; view < geometry->views; view++) {
        double angle = geometry->angles[view];
        double across = scale * cos(angle), down = -scale * sin(angle);
        spokes[view] = (struct view_spoke){
            .view = view,
            .direction = angle - M_PI * floor(angle / M_PI),
            .spoke = {fraction_of(across), fraction_of(down)},
            .turn = 2 * M_PI * (geometry->center / (double)period + off_axis * (across + down)),
        };
    }
    qsort(spokes, geometry->views, sizeof *spokes, by_direction);
    return spokes;
}

double view_spoke_shadow(const struct geometry *geometry)
{
    double ratio = geometry->grid_pixel / geometry->detector_pixel;
    return ratio * (M_SQRT1_2 * (double)geometry->grid_size + 1) + 2;
}

double view_spoke_detector(const struct geometry *geometry)
{
    return fmax(geometry->center, (double)geometry->columns - 1 - geometry->center);
}

size_t view_spoke_reach(const struct geometry *geometry)
{
    return (size_t)ceil(view_spoke_shadow(geometry) + view_spoke_detector(geometry));
}

static void rotate(double point[2], const double by[2])
{
    double x = point[0] * by[0] - point[1] * by[1];
    point[1] = point[0] * by[1] + point[1] * by[0];
    point[0] = x;
}

void wave_start(struct wave *wave, double turn)
{
    double point[2] = {1, 0}, by[2] = {cos(turn), sin(turn)};
    for (size_t k = 0; k < WAVE_BLOCK; k++) {
        wave->cosines[k] = (float)point[0];
        wave->sines[k] = (float)point[1];
        rotate(point, by);
    }
    wave->now[0] = 1;
    wave->now[1] = 0;
    wave->step[0] = point[0];
    wave->step[1] = point[1];
}

void wave_next(struct wave *restrict wave, float *restrict cosines, float *restrict sines)
{
    float x = (float)wave->now[0], y = (float)wave->now[1];
    for (size_t k = 0; k < WAVE_BLOCK; k++) {
        cosines[k] = x * wave->cosines[k] - y * wave->sines[k];
        sines[k] = x * wave->sines[k] + y * wave->cosines[k];
    }
    rotate(wave->now, wave->step);
}
