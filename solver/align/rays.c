#include "solver/align/rays.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "solver/base/memory.h"

static const double turn = 2 * M_PI;
static const double same_angle = 1e-5;
static const double widest_bridge = 4; /* in steps: the gap across which views are interpolated */

static double wrap(double angle)
{
    return angle - turn * floor(angle / turn);
}

static double gap_after(const struct rays *rays, size_t rank)
{
    double next =
        rank + 1 < rays->count ? rays->views[rank + 1].angle : rays->views[0].angle + turn;
    return next - rays->views[rank].angle;
}

static bool sort_from(struct rays *rays, const struct sinogram *sinogram, double origin,
                      double *angles)
{
    for (size_t view = 0; view < rays->count; view++) {
        angles[view] = wrap(wrap(sinogram->angles[view]) - origin);
    }
    struct sinogram_view *sorted =
        sinogram_sort_views(&(struct sinogram){.views = rays->count, .angles = angles});
    bool ok = sorted;
    if (ok) {
        memcpy(rays->views, sorted, rays->count * sizeof *sorted);
    }
    free(sorted);
    return ok;
}

void rays_init(struct rays *rays, const struct sinogram *sinogram, struct arena *arena)
{
    *rays = (struct rays){.values = sinogram->values,
                          .count = sinogram->views,
                          .columns = sinogram->columns,
                          .views = arena_array(arena, sinogram->views, sizeof *rays->views),
                          .tilts = arena_array(arena, sinogram->columns, sizeof(double))};
    double *angles = arena_array(arena, rays->count, sizeof *angles);
    if (!arena_ready(arena)) {
        return;
    }
    bool ok = sort_from(rays, sinogram, 0, angles);
    if (ok) {
        size_t widest = 0;
        size_t distinct = 0;
        for (size_t rank = 0; rank < rays->count; rank++) {
            widest = gap_after(rays, rank) > gap_after(rays, widest) ? rank : widest;
            distinct += gap_after(rays, rank) > same_angle;
        }
        rays->step = (turn - gap_after(rays, widest)) / (double)(size_max(distinct, 2) - 1);
        ok = sort_from(rays, sinogram, rays->views[widest + 1 < rays->count ? widest + 1 : 0].angle,
                       angles);
    }
    if (!ok) {
        arena_fail(arena);
    }
}

void rays_set_fan(struct rays *rays, double focal_length, double center)
{
    for (size_t column = 0; column < rays->columns; column++) {
        rays->tilts[column] = atan(((double)column - center) / focal_length);
    }
}

/* The last view at or before an angle in [0, 2π). */
static size_t rank_before(const struct rays *rays, double angle)
{
    size_t low = 0;
    size_t high = rays->count;
    while (high - low > 1) {
        size_t middle = (low + high) / 2;
        *(rays->views[middle].angle <= angle ? &low : &high) = middle;
    }
    return low;
}

struct range rays_sample(const struct rays *rays, double angle, float *line)
{
    struct range best = {0, 0};
    size_t streak = 0;
    size_t rank = 0;
    for (size_t column = 0; column < rays->columns; column++) {
        double wanted = wrap(angle + rays->tilts[column] + same_angle);
        double offset = wanted - rays->views[rank].angle;
        if (offset < 0 || offset >= gap_after(rays, rank)) {
            rank = rank_before(rays, wanted);
            offset = wanted - rays->views[rank].angle;
        }
        double gap = gap_after(rays, rank);
        float weight = (float)(fmax(offset - same_angle, 0) / gap);
        float before = rays->values[rays->views[rank].index * rays->columns + column];
        float after =
            rays->values[rays->views[(rank + 1) % rays->count].index * rays->columns + column];
        line[column] = before + weight * (after - before);
        bool measured =
            offset <= 2 * same_angle || gap <= fmin(widest_bridge * rays->step, M_PI / 4);
        streak = measured ? streak + 1 : 0;
        if (streak > best.end - best.begin) {
            best = (struct range){column + 1 - streak, column + 1};
        }
    }
    return best;
}
