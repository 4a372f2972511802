#include "solver/operator/fan_view.h"

#include <math.h>

#include "solver/base/memory.h"

/* Angles such as 90° are not exact in radians, nor in a file's float32. */
static const double axis_tolerance = 1e-6;
static const double width_tolerance = 1e-5;

static struct fan_directions directions_of(const struct fan_view *view)
{
    const struct geometry *geometry = &view->projector->geometry;
    const double central[2] = {-view->sine, view->cosine}, turn[2] = {view->cosine, view->sine};
    struct fan_directions found = {.bend = FAN_FIRST_LONGER};
    for (size_t k = 0; k < 2; k++) {
        size_t from = fabs(central[0]) >= fabs(central[1]) ? k : 1 - k;
        found.central[k] = (float)fabs(central[from]);
        found.turn[k] = (float)(view->spread * (central[from] < 0 ? -turn[from] : turn[from]));
    }
    for (size_t end = 0; end < 2; end++) {
        double offset = (double)(end * (geometry->columns - 1)) - geometry->center;
        double first = found.central[0] + offset * found.turn[0];
        double second = found.central[1] + offset * found.turn[1];
        enum fan_bend bend = first + second < 0 ? FAN_WIDE
                             : first < second   ? FAN_LONGER_POSITIVE
                                                : FAN_FIRST_LONGER;
        found.bend = bend > found.bend ? bend : found.bend;
    }
    return found;
}

struct fan_view fan_view_at(const struct projector *projector, size_t view)
{
    const struct geometry *geometry = &projector->geometry;
    double cosine = cos(geometry->angles[view]), sine = sin(geometry->angles[view]);
    bool on_axis = fmin(fabs(cosine), fabs(sine)) < axis_tolerance;
    struct fan_view found = {
        .projector = projector,
        .cosine = on_axis ? round(cosine) : cosine,
        .sine = on_axis ? round(sine) : sine,
        .spread = geometry_spread(geometry),
        .axis_pitch = geometry_axis_pitch(geometry),
        .middle = ((double)geometry->grid_size - 1) / 2,
    };
    found.directions = directions_of(&found);
    return found;
}

static double pitch_at(const struct fan_view *view, double x, double y)
{
    return view->axis_pitch + view->spread * (y * view->cosine - x * view->sine);
}

double fan_pitch(const struct fan_view *view, size_t row, size_t column)
{
    return pitch_at(view, (double)column - view->middle, view->middle - (double)row);
}

static double larger(double a, double b)
{
    return a > b ? a : b;
}

struct direction {
    double x, y, longer, side;
};

static struct direction direction_at(const struct fan_view *view, double offset)
{
    double tau = offset * view->spread;
    struct direction v = {.x = tau * view->cosine - view->sine,
                          .y = view->cosine + tau * view->sine};
    v.longer = larger(fabs(v.x), fabs(v.y));
    v.side = view->projector->geometry.model == MODEL_LINE
                 ? larger(fabs(v.x) + fabs(v.y) - v.longer, FAN_NARROWEST_SIDE)
                 : v.longer;
    return v;
}

struct fan_scale fan_scale(const struct fan_view *view, size_t column)
{
    struct direction v = direction_at(view, (double)column - view->projector->geometry.center);
    return (struct fan_scale){v.x * v.x + v.y * v.y, 1 / (v.longer * v.side)};
}

void fan_trace(const struct fan_view *view, size_t column, double scale, struct ray *ray)
{
    const struct grid *grid = &view->projector->grid;
    double offset = (double)column - view->projector->geometry.center;
    struct direction v = direction_at(view, offset);
    /* The ray is where corner + v.y·column + v.x·row is zero. */
    double corner = -view->middle * (v.x + v.y) - offset * view->axis_pitch;
    bool steep = fabs(v.y) >= fabs(v.x);
    double start = -corner / (steep ? v.y : v.x), slope = steep ? -v.x / v.y : -v.y / v.x;
    ray->count = 0;
    for (size_t step = 0; step < grid->size; step++) {
        double place = start + slope * (double)step;
        if (place <= -1 || place >= (double)grid->size) {
            continue;
        }
        size_t after = (size_t)(place + 1);
        for (size_t k = after - (after > 0); k <= after && k < grid->size; k++) {
            double weight = (v.longer + v.side) / 2 - v.longer * fabs((double)k - place);
            ray->pixels[ray->count] =
                (uint32_t)(steep ? step * grid->stride + k : k * grid->stride + step);
            ray->weights[ray->count] = (float)(scale * (weight < v.side ? weight : v.side));
            ray->count += weight > 1e-9 * v.side;
        }
    }
}

/* Bounds on the pixels of a row, or of several. Both are taken at corners, because the reach is
 * convex in τ. */
struct extent {
    double reach; /* the largest (M + m)/2 of a ray through a pixel's centre */
    double pitch; /* the least */
};

static struct extent widen(const struct fan_view *view, double y, struct extent extent)
{
    for (int side = -1; side <= 1; side += 2) {
        double x = side * view->middle, pitch = pitch_at(view, x, y);
        struct direction v = direction_at(view, (x * view->cosine + y * view->sine) / pitch);
        extent.reach = larger(extent.reach, (v.longer + v.side) / 2);
        extent.pitch = pitch < extent.pitch ? pitch : extent.pitch;
    }
    return extent;
}

/* From one column to the next, the reach grows by at most the spread. */
static double half_width(const struct fan_view *view, struct extent extent)
{
    return view->projector->geometry.model == MODEL_INTERPOLATE
               ? larger(1, 1 / extent.pitch)
               : extent.reach / (extent.pitch - view->spread);
}

static size_t tap_count(const struct fan_view *view, double half)
{
    double count = larger(1, ceil(2 * (half - width_tolerance)));
    size_t columns = view->projector->geometry.columns;
    return count < (double)columns ? (size_t)count : columns;
}

size_t fan_most_taps(const struct projector *projector)
{
    size_t most = 1;
    for (size_t index = 0; index < projector->geometry.views; index++) {
        struct fan_view view = fan_view_at(projector, index);
        struct extent extent = widen(&view, view.middle, (struct extent){0, INFINITY});
        extent = widen(&view, -view.middle, extent);
        most = size_max(most, tap_count(&view, half_width(&view, extent) * (1 + 1e-12)));
    }
    return most;
}

size_t fan_taps_floats(const struct projector *projector)
{
    return (projector->column_sets + 2) * (projector->grid.stride + GRID_ALIGNMENT);
}

struct taps fan_taps(const struct fan_view *view, size_t row, struct range span, float *memory)
{
    const struct projector *projector = view->projector;
    double y = view->middle - (double)row, lateral = y * view->sine, pitch = pitch_at(view, 0, y);
    double pitch_step = -view->spread * view->sine;
    struct extent extent = widen(view, y, (struct extent){0, INFINITY});
    double half = half_width(view, extent);
    size_t stride = projector->grid.stride + GRID_ALIGNMENT;
    struct taps taps = {
        .count = tap_count(view, half),
        .stride = stride,
        .first = (int32_t *)memory,
        .pitches = memory + stride,
        .weights = memory + 2 * stride,
    };
    /* The taps are centred on the pixel, so that rounding at their ends loses the least. */
    struct fan_line line = {
        .model = projector->geometry.model,
        .middle = (float)view->middle,
        .lateral = (float)lateral,
        .lateral_step = (float)view->cosine,
        .pitch = (float)pitch,
        .pitch_step = (float)pitch_step,
        .axis_pitch = (float)view->axis_pitch,
        .center = (float)projector->geometry.center,
        .half_width = (float)taps.count / 2,
        .last_first = (float)(projector->geometry.columns - taps.count),
        .directions = view->directions,
    };
    projector->kernels->find_taps(&line, span, &taps);
    return taps;
}

struct fan_map fan_map_of(const struct fan_view *view)
{
    const struct geometry *geometry = &view->projector->geometry;
    double origin = round(fmin(fmax(geometry->center, 0), (double)geometry->columns));
    double shift = geometry->center - origin, middle = floor(view->middle);
    double x = middle - view->middle, pitch = pitch_at(view, x, -x);
    double per_x = -view->spread * view->sine, per_y = -view->spread * view->cosine;
    struct fan_map map = {
        .model = geometry->model,
        .columns = geometry->columns,
        .origin = (float)origin,
        .middle = (float)middle,
        .axis_pitch = (float)view->axis_pitch,
        .lateral = {(float)(x * (view->cosine - view->sine) + shift * pitch),
                    (float)(view->cosine + shift * per_x), (float)(shift * per_y - view->sine)},
        .pitch = {(float)pitch, (float)per_x, (float)per_y},
        .directions = view->directions,
    };
    for (size_t k = 0; k < 2; k++) {
        map.directions.central[k] -= (float)shift * map.directions.turn[k];
    }
    return map;
}

/* Where the corners of a rectangle of pixel centres fall, as offsets from the central column. */
struct corners {
    double low, high, least_pitch;
};

static struct corners corners_of(const struct fan_view *view, struct range rows,
                                 struct range columns, double margin)
{
    const double across[2] = {(double)columns.begin - margin, (double)columns.end - 1 + margin};
    const double down[2] = {(double)rows.begin - margin, (double)rows.end - 1 + margin};
    struct corners found = {INFINITY, -INFINITY, INFINITY};
    for (size_t corner = 0; corner < 4; corner++) {
        double x = across[corner % 2] - view->middle, y = view->middle - down[corner / 2];
        double pitch = pitch_at(view, x, y), offset = (x * view->cosine + y * view->sine) / pitch;
        found = (struct corners){-larger(-offset, -found.low), larger(offset, found.high),
                                 -larger(-pitch, -found.least_pitch)};
    }
    return found;
}

/* Which component of fan_directions is the longer at an offset, if it is positive; or 2. */
static size_t longer_at(const struct fan_directions *directions, double offset)
{
    double first = directions->central[0] + offset * directions->turn[0];
    double second = directions->central[1] + offset * directions->turn[1];
    return first >= fabs(second) ? 0 : second >= fabs(first) ? 1 : 2;
}

struct fan_tile fan_tile_of(const struct fan_view *view, const struct fan_map *map,
                            struct range rows, struct range columns)
{
    struct corners corners = corners_of(view, rows, columns, 0);
    struct direction low = direction_at(view, corners.low), high = direction_at(view, corners.high);
    struct extent extent = {larger(low.longer + low.side, high.longer + high.side) / 2,
                            corners.least_pitch};
    double taps = larger(2, ceil(2 * (half_width(view, extent) - width_tolerance)));
    size_t longer = longer_at(&view->directions, corners.low - taps);
    /* Along a row, lateral/pitch changes by `turning` over the pitch squared. */
    double top =
        view->cosine * view->axis_pitch + view->spread * (view->middle - (double)rows.begin);
    double turning = larger(fabs(top), fabs(top - view->spread * (double)(rows.end - rows.begin)));
    return (struct fan_tile){
        .taps = taps < UINT32_MAX ? (size_t)taps : UINT32_MAX,
        .slope = (float)(turning / (extent.pitch * extent.pitch)),
        .one_sided = longer < 2 && longer == longer_at(&view->directions, corners.high + taps),
        .central = map->directions.central[longer % 2],
        .turn = map->directions.turn[longer % 2],
    };
}

/* The first of the rays that is at or after a place on the detector, or their end. */
static size_t ray_from(double place, struct range rays)
{
    return place > (double)rays.end     ? rays.end
           : place > (double)rays.begin ? (size_t)ceil(place)
                                        : rays.begin;
}

void fan_runs(const struct fan_view *view, struct fan_run runs[FAN_RUNS])
{
    const struct geometry *geometry = &view->projector->geometry;
    struct range all = {0, geometry->columns};
    /* The diagonals are at τ = tan(θ ± 45°). */
    double sum = view->sine + view->cosine, difference = view->cosine - view->sine;
    size_t one = ray_from(geometry->center + sum / (difference * view->spread), all);
    size_t two = ray_from(geometry->center - difference / (sum * view->spread), all);
    const size_t edges[] = {0, size_min(one, two), size_max(one, two), all.end};
    for (size_t k = 0; k < FAN_RUNS; k++) {
        double middle = ((double)(edges[k] + edges[k + 1]) - 1) / 2;
        struct direction v = direction_at(view, middle - geometry->center);
        runs[k] = (struct fan_run){{edges[k], edges[k + 1]}, fabs(v.y) >= fabs(v.x)};
    }
}

struct range fan_shadow(const struct fan_view *view, struct range rows, struct range columns,
                        struct range rays)
{
    struct corners corners = corners_of(view, rows, columns, 1);
    double center = view->projector->geometry.center;
    return (struct range){ray_from(center + corners.low, rays),
                          ray_from(center + corners.high, rays)};
}
