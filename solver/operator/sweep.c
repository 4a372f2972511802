#include "solver/operator/sweep.h"

#include "solver/base/memory.h"
#include "solver/geometry/pose.h"

/* The cosine of 81°. The first pass can so be displaced by up to `shear` voxels along a. */
static const double least_quality = 0.15, shear = 7;
static const double farthest = 1e9; /* voxels; beyond it, rounding loses the grid */

/* A step in the geometry's frame as one along a, b and the axis. */
static struct vector to_voxels(const struct geometry *geometry, enum sweep_axis axis,
                               struct vector v)
{
    v = vector_scale(v, 1 / geometry->grid_pixel);
    return axis == SWEEP_COLUMNS ? (struct vector){-v.y, v.z, v.x}
           : axis == SWEEP_ROWS  ? (struct vector){v.x, v.z, -v.y}
                                 : (struct vector){v.x, -v.y, v.z};
}

static struct vector image_of(const struct sweep *sweep, double a, double b, double plane)
{
    struct vector sum = vector_along(sweep->offset, plane, sweep->by_plane);
    return vector_along(vector_along(sum, a, sweep->by_a), b, sweep->by_b);
}

/* The direction of a ray, of any length and sign. */
static struct vector direction_of(const struct sweep *sweep, double c, double r)
{
    struct vector at = {c, r, 1};
    return (struct vector){vector_dot(vector_cross(sweep->by_b, sweep->by_plane), at),
                           vector_dot(vector_cross(sweep->by_plane, sweep->by_a), at),
                           vector_dot(vector_cross(sweep->by_a, sweep->by_b), at)};
}

/* Square to all rays of a detector line, and towards the next line. */
static struct vector normal_of(const struct sweep *sweep, double c)
{
    return (struct vector){sweep->by_a.x - c * sweep->by_a.z, sweep->by_b.x - c * sweep->by_b.z,
                           sweep->by_plane.x - c * sweep->by_plane.z};
}

/* Its sign tells on which side of the source a plane is. */
static double side_of(const struct sweep *sweep, double plane)
{
    return vector_dot(vector_cross(sweep->by_a, sweep->by_b), image_of(sweep, 0, 0, plane));
}

/* Counts the detector's lines, or the rays in them, from the other end. */
static void reverse(struct sweep *sweep, bool lines)
{
    struct vector *columns[] = {&sweep->by_a, &sweep->by_b, &sweep->by_plane, &sweep->offset};
    size_t last = (lines ? sweep->lines : sweep->length) - 1;
    for (size_t k = 0; k < COUNT_OF(columns); k++) {
        double *entry = lines ? &columns[k]->x : &columns[k]->y;
        *entry = (double)last * columns[k]->z - *entry;
    }
    ptrdiff_t *step = lines ? &sweep->per_line : &sweep->per_sample;
    sweep->first += (ptrdiff_t)last * *step;
    *step = -*step;
}

/* The least z of the grid's corners, once it has grown by a margin along a. */
static double least_depth(const struct sweep *sweep, struct range planes, double margin)
{
    return sweep->offset.z +
           fmin(-margin * sweep->by_a.z, ((double)sweep->width - 1 + margin) * sweep->by_a.z) +
           fmin(-sweep->by_b.z, (double)sweep->height * sweep->by_b.z) +
           fmin((double)planes.begin * sweep->by_plane.z,
                ((double)planes.end - 1) * sweep->by_plane.z);
}

static void judge(struct sweep *sweep)
{
    double crossing = 1, squareness = 1;
    double sides[] = {side_of(sweep, -1), side_of(sweep, (double)sweep->planes)};
    for (size_t corner = 0; corner < 4; corner++) {
        double c = corner % 2 ? (double)sweep->lines - 1 : 0;
        struct vector ray = direction_of(sweep, c, corner / 2 ? (double)sweep->length - 1 : 0);
        crossing = fmin(crossing, vector_unit(ray).z);
        squareness = fmin(squareness, vector_unit(normal_of(sweep, c)).x);
    }
    bool clear = sides[0] > 0 && sides[1] > 0 && isfinite(sides[0] + sides[1]) &&
                 least_depth(sweep, (struct range){0, sweep->planes}, 1) > 0;
    sweep->quality = !clear                       ? 0
                     : squareness < least_quality ? fmin(squareness, crossing)
                                                  : crossing * (0.999 + 0.001 * squareness);
}

static struct sweep sweep_along(const struct geometry *geometry, const struct pose *pose,
                                enum sweep_axis axis, bool swapped)
{
    size_t size = geometry->grid_size, slices = geometry->grid_slices;
    struct sweep sweep = {
        .axis = axis,
        .width = size,
        .height = axis == SWEEP_SLICES ? size : slices,
        .planes = axis == SWEEP_SLICES ? slices : size,
        .lines = swapped ? geometry->rows : geometry->columns,
        .length = swapped ? geometry->columns : geometry->rows,
        .per_line = swapped ? (ptrdiff_t)geometry->columns : 1,
        .per_sample = swapped ? 1 : (ptrdiff_t)geometry->columns,
        .swapped = swapped,
    };
    bool diverges = geometry_diverges(geometry);
    struct vector middle = {0, 0, geometry->grid_height * geometry->grid_pixel};
    struct vector u = to_voxels(geometry, axis, swapped ? pose->v : pose->u);
    struct vector v = to_voxels(geometry, axis, swapped ? pose->u : pose->v);
    struct vector ray = to_voxels(geometry, axis, pose_ray(geometry, pose, 0, 0));
    ray = diverges ? ray : vector_unit(ray);
    struct vector to_middle =
        to_voxels(geometry, axis, vector_along(middle, -1, diverges ? pose->source : pose->origin));
    /* The rows of the inverse of the matrix whose columns are u, v and the ray. */
    struct vector c = vector_cross(v, ray), r = vector_cross(ray, u), depth = vector_cross(u, v);
    double volume = vector_dot(depth, ray),
           scale = diverges ? vector_dot(depth, to_middle) : volume;
    sweep.magnification = volume / scale;
    c = vector_scale(c, 1 / scale);
    r = vector_scale(r, 1 / scale);
    depth = vector_scale(depth, diverges ? 1 / scale : 0);
    sweep.by_a = (struct vector){c.x, r.x, depth.x};
    sweep.by_b = (struct vector){c.y, r.y, depth.y};
    sweep.by_plane = (struct vector){c.z, r.z, depth.z};
    sweep.offset = (struct vector){vector_dot(c, to_middle), vector_dot(r, to_middle), 1};
    sweep.offset = image_of(&sweep, (1 - (double)sweep.width) / 2, (1 - (double)sweep.height) / 2,
                            (1 - (double)sweep.planes) / 2);
    if (normal_of(&sweep, 0).x < 0) {
        reverse(&sweep, true);
    }
    if (direction_of(&sweep, 0, 0).z < 0) {
        reverse(&sweep, false);
    }
    if (sweep.magnification > 0 && vector_length(to_middle) < farthest &&
        vector_length(sweep.offset) < farthest) {
        judge(&sweep);
    }
    return sweep;
}

struct sweep sweep_of(const struct geometry *geometry, size_t view)
{
    static const enum sweep_axis quickest_first[] = {SWEEP_ROWS, SWEEP_SLICES, SWEEP_COLUMNS};
    struct pose pose = pose_of(geometry, view);
    struct sweep best = sweep_along(geometry, &pose, quickest_first[0], false);
    for (size_t k = 1; k < 2 * COUNT_OF(quickest_first); k++) {
        struct sweep other = sweep_along(geometry, &pose, quickest_first[k / 2], k % 2);
        best = other.quality > best.quality + 1e-9 ? other : best;
    }
    return best;
}

bool sweep_is_sound(const struct sweep *sweep)
{
    return sweep->quality >= least_quality;
}

void sweep_lengths(const struct sweep *sweep, size_t line, float *lengths)
{
    struct vector first = direction_of(sweep, (double)line, 0);
    struct vector step = vector_along(direction_of(sweep, (double)line, 1), -1, first);
    for (size_t r = 0; r < sweep->length; r++) {
        struct vector ray = vector_along(first, (double)r, step);
        lengths[r] = (float)(vector_length(ray) / ray.z);
    }
}

/* A map as in struct warp, before it is rounded. */
struct map {
    double top[4], bottom[4];
};

static double value_at(const double *terms, double j, double line)
{
    return terms[0] + terms[1] * j + (terms[2] + terms[3] * j) * line;
}

static double place_of(const struct map *map, double j, double line)
{
    return value_at(map->top, j, line) / value_at(map->bottom, j, line);
}

/* From c on the line b to a; and from r on the line c to b. */
static struct map map_along_a(const struct sweep *sweep, double plane)
{
    struct vector a = sweep->by_a, b = sweep->by_b, rest = image_of(sweep, 0, 0, plane);
    return (struct map){{-rest.x, rest.z, -b.x, b.z}, {a.x, -a.z, 0, 0}};
}

static struct map map_along_b(const struct sweep *sweep, double plane)
{
    struct vector top = vector_cross(image_of(sweep, 0, 0, plane), sweep->by_a);
    struct vector bottom = vector_cross(sweep->by_a, sweep->by_b);
    return (struct map){{top.z, top.y, top.x, 0}, {bottom.z, bottom.y, bottom.x, 0}};
}

static struct map inverse_of(const struct map *map)
{
    const double *top = map->top, *bottom = map->bottom;
    return (struct map){{-top[0], bottom[0], -top[2], bottom[2]},
                        {top[1], -bottom[1], top[3], -bottom[3]}};
}

struct interval {
    double low, high;
};
static const struct interval empty = {INFINITY, -INFINITY};

static void include(struct interval *interval, double value)
{
    *interval = (struct interval){fmin(interval->low, value), fmax(interval->high, value)};
}

static struct range whole_vectors(struct interval interval, size_t count)
{
    double begin = fmax(0, floor(interval.low)), end = fmin((double)count, ceil(interval.high) + 1);
    if (!(begin < end)) {
        return (struct range){0, 0};
    }
    size_t last = (size_t)end - 1;
    return (struct range){(size_t)begin - (size_t)begin % GRID_ALIGNMENT,
                          size_min(count, last - last % GRID_ALIGNMENT + GRID_ALIGNMENT)};
}

static double end_of(struct range range, bool last)
{
    return last ? (double)range.end - 1 : (double)range.begin;
}

/* A perspective map takes a box to something whose extremes are at its corners. */
struct sweep_overlap sweep_overlap(const struct sweep *sweep, struct range planes, bool inverse)
{
    struct sweep_overlap overlap = {{0, sweep->height}, {0, sweep->lines}, {0, sweep->length}};
    struct interval b = empty, c = empty, r = empty;
    if (least_depth(sweep, planes, 1 + shear) > 0.01) {
        for (size_t corner = 0; corner < 8; corner++) {
            struct vector at =
                image_of(sweep, corner & 1 ? (double)sweep->width + shear : -1 - shear,
                         corner & 2 ? (double)sweep->height : -1, end_of(planes, corner & 4));
            include(&c, at.x / at.z);
            include(&r, at.y / at.z);
        }
        overlap.c = whole_vectors(c, sweep->lines);
        overlap.r = inverse ? overlap.r : whole_vectors(r, sweep->length);
    }
    bool seen = range_length(overlap.c) > 0 && range_length(overlap.r) > 0;
    for (size_t corner = 0; seen && corner < 8; corner++) {
        struct map map = map_along_b(sweep, end_of(planes, corner & 4));
        include(&b, place_of(&map, end_of(overlap.r, corner & 1), end_of(overlap.c, corner & 2)));
    }
    overlap.b = inverse && seen ? overlap.b : whole_vectors(b, sweep->height);
    return overlap;
}

static struct warp warp_of(const struct map *map, struct range samples, struct range cells)
{
    struct warp warp = {.samples = samples, .cells = cells};
    for (size_t k = 0; k < 4; k++) {
        warp.top[k] = (float)map->top[k];
        warp.bottom[k] = (float)map->bottom[k];
    }
    return warp;
}

struct sweep_passes sweep_passes(const struct sweep *sweep, size_t plane,
                                 const struct sweep_overlap *overlap, bool inverse)
{
    struct map first = map_along_a(sweep, (double)plane),
               second = map_along_b(sweep, (double)plane);
    struct range a = {0, sweep->width};
    if (!inverse) {
        return (struct sweep_passes){warp_of(&first, overlap->c, a),
                                     warp_of(&second, overlap->r, overlap->b)};
    }
    first = inverse_of(&first);
    second = inverse_of(&second);
    struct sweep_passes passes = {warp_of(&first, a, overlap->c),
                                  warp_of(&second, overlap->b, overlap->r)};
    passes.along_a.perspective = passes.along_b.clamps = true;
    return passes;
}

/* The cells within 1 of a place. */
static struct range cells_near(double place, size_t count)
{
    bool near = place > -1 && place < (double)count;
    return near
               ? (struct range){(size_t)fmax(0, floor(place)), size_min((size_t)(place + 2), count)}
               : (struct range){0, 0};
}

static void trace_ray(const struct projector *projector, size_t index, struct ray *ray)
{
    const struct geometry *geometry = &projector->geometry;
    struct sweep sweep = sweep_of(geometry, index / projector->view_rays);
    size_t column = index % geometry->columns, row = index / geometry->columns % geometry->rows;
    size_t line = sweep.swapped ? row : column, sample = sweep.swapped ? column : row;
    double c = (double)(sweep.per_line < 0 ? sweep.lines - 1 - line : line);
    double r = (double)(sweep.per_sample < 0 ? sweep.length - 1 - sample : sample);
    double length = 1 / vector_unit(direction_of(&sweep, c, r)).z;
    size_t down = projector->grid.stride, deep = down * projector->grid.size;
    size_t per_a = sweep.axis == SWEEP_COLUMNS ? down : 1;
    size_t per_b = sweep.axis == SWEEP_SLICES ? down : deep;
    size_t per_plane = sweep.axis == SWEEP_COLUMNS ? 1 : sweep.axis == SWEEP_ROWS ? down : deep;
    ray->count = 0;
    for (size_t plane = 0; plane < sweep.planes; plane++) {
        struct map first = map_along_a(&sweep, (double)plane);
        struct map second = map_along_b(&sweep, (double)plane);
        double at_b = place_of(&second, r, c);
        struct range lines = cells_near(at_b, sweep.height);
        for (size_t b = lines.begin; b < lines.end; b++) {
            double at_a = place_of(&first, c, (double)b);
            struct range cells = cells_near(at_a, sweep.width);
            for (size_t a = cells.begin; a < cells.end; a++) {
                double share = (1 - fabs(at_a - (double)a)) * (1 - fabs(at_b - (double)b));
                ray->pixels[ray->count] = (uint32_t)(plane * per_plane + b * per_b + a * per_a);
                ray->weights[ray->count] = (float)(length * share);
                ray->count += share > 1e-9;
            }
        }
    }
}

/* Samples that are two cells apart share none. Their distance is a determinant over the square of
 * `bottom`, and each of those is linear. */
static size_t sets_of(struct map map, size_t samples, size_t lines)
{
    double least_rise = INFINITY, widest = 0;
    for (size_t corner = 0; corner < 4; corner++) {
        double line = corner & 2 ? (double)lines - 1 : 0;
        least_rise =
            fmin(least_rise, value_at(map.top, 1, line) * value_at(map.bottom, 0, line) -
                                 value_at(map.top, 0, line) * value_at(map.bottom, 1, line));
        widest =
            fmax(widest, fabs(value_at(map.bottom, corner & 1 ? (double)samples - 1 : 0, line)));
    }
    return (size_t)fmax(
        1, fmin((double)samples, ceil(2 * widest * widest / fmax(0, least_rise) + 1e-3)));
}

void sweep_init(struct projector *projector)
{
    const struct geometry *geometry = &projector->geometry;
    size_t *sets[] = {&projector->column_sets, &projector->row_sets};
    for (size_t view = 0; view < geometry->views; view++) {
        struct sweep sweep = sweep_of(geometry, view);
        size_t *of_lines = sets[sweep.swapped], *of_samples = sets[!sweep.swapped];
        for (size_t end = 0; end < 2; end++) {
            double plane = end_of((struct range){0, sweep.planes}, end);
            *of_lines =
                size_max(*of_lines, sets_of(map_along_a(&sweep, plane), sweep.lines, sweep.height));
            *of_samples = size_max(*of_samples,
                                   sets_of(map_along_b(&sweep, plane), sweep.length, sweep.lines));
        }
    }
    projector->volume = true;
    projector->bandwidth = projector->view_rays - 1;
    projector->longest_ray = 4 * size_max(projector->grid.size, projector->grid.slices) + 1;
    projector->ray = trace_ray;
}
