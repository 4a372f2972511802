#include "solver/operator/parallel.h"

#include <math.h>
#include <string.h>

#include "solver/base/memory.h"

/* Keeps the line model's edges finitely steep: a ray along a pixel edge gets half of each side. */
static const double narrowest_side = 0x1p-12;
/* Angles such as 90° are not exact in radians, nor in a file's float32. */
static const double axis_tolerance = 1e-6;
static const double reach_tolerance = 1e-6;

/* A view, in detector pixels. Pixel (row, column) falls on corner + row·per_row +
 * column·per_column, and weighs scale · clamp(reach − distance, 0, top). */
struct view {
    double corner, per_row, per_column;
    double reach, top, scale;
};

static double pixel_ratio(const struct geometry *geometry)
{
    return geometry->grid_pixel / geometry->detector_pixel;
}

static struct view view_at(const struct geometry *geometry, size_t index)
{
    double cosine = cos(geometry->angles[index]), sine = sin(geometry->angles[index]);
    if (fmin(fabs(cosine), fabs(sine)) < axis_tolerance) {
        cosine = round(cosine);
        sine = round(sine);
    }
    double ratio = pixel_ratio(geometry), middle = ((double)geometry->grid_size - 1) / 2;
    double c = fmax(fabs(cosine), fabs(sine));
    double side =
        geometry->model == MODEL_LINE ? fmax(fmin(fabs(cosine), fabs(sine)), narrowest_side) : c;
    struct view view = {
        .corner = geometry->center + ratio * middle * (sine - cosine),
        .per_row = -ratio * sine,
        .per_column = ratio * cosine,
        .reach = ratio * (c + side) / 2,
        .top = ratio * side,
        .scale = 1 / (ratio * c * side),
    };
    if (geometry->model == MODEL_INTERPOLATE) {
        /* The mean over the pixel's width: the weights add up to 1 wherever it falls. */
        view.reach = (fmax(1, ratio) + 1) / 2;
        view.top = 1;
        view.scale = 1 / fmax(1, ratio);
    }
    return view;
}

static size_t taps_for(double reach)
{
    return 2 * (size_t)fmax(1, ceil(reach - reach_tolerance)) + 1;
}

/* Steps along the axis that the ray runs closer to; each step meets at most two pixels. */
static void parallel_ray(const struct projector *projector, size_t index, struct ray *ray)
{
    const struct grid *grid = &projector->grid;
    struct view view = view_at(&projector->geometry, index / projector->view_rays);
    bool steep = fabs(view.per_column) >= fabs(view.per_row);
    double across = steep ? view.per_column : view.per_row;
    double start = ((double)(index % projector->view_rays) - view.corner) / across;
    double slope = -(steep ? view.per_row : view.per_column) / across;
    size_t step_stride = steep ? grid->stride : 1, across_stride = steep ? 1 : grid->stride;
    double size = (double)grid->size, spacing = fabs(across);
    size_t count = 0;
    for (size_t step = 0; step < grid->size; step++) {
        double place = start + slope * (double)step;
        if (place <= -1 || place >= size) {
            continue;
        }
        size_t after = (size_t)(place + 1);
        double gap = ((double)after - place) * spacing;
        double weights[2] = {view.reach - (spacing - gap), view.reach - gap};
        for (size_t k = 0; k < 2; k++) {
            size_t pixel = after + k - 1; /* wraps to a large number before the first */
            double weight = view.scale * (weights[k] < view.top ? weights[k] : view.top);
            ray->pixels[count] = (uint32_t)(step * step_stride + pixel * across_stride);
            ray->weights[count] = (float)weight;
            count += weight > 1e-9 && pixel < grid->size;
        }
    }
    ray->count = count;
}

/* A skewed table, and the detector column in lane 0's place at its first line. */
struct window {
    struct footprint footprint;
    ptrdiff_t first_column;
    size_t lines;
    float scale;
};

struct scratch {
    struct window back, forward;
    _Alignas(64) float memory[];
};

/* Room for the lines that any view needs, and for margins of one spread before and after. */
static size_t margin_lines(const struct projector *projector)
{
    return (size_t)(pixel_ratio(&projector->geometry) * GRID_ALIGNMENT) + 2;
}

static size_t table_floats(const struct projector *projector)
{
    double ratio = pixel_ratio(&projector->geometry);
    size_t lines = (size_t)(ratio * M_SQRT2 * (double)projector->grid.stride) + taps_for(ratio) + 4;
    return (lines + 2 * margin_lines(projector)) * GRID_ALIGNMENT;
}

static int64_t fixed_point(double x)
{
    return llround(x * 0x1p32);
}

static void open_window(const struct projector *projector, size_t index, struct range rows,
                        float *table, struct window *window)
{
    struct view view = view_at(&projector->geometry, index);
    struct footprint *footprint = &window->footprint;
    size_t lanes = projector->kernels->lanes;
    double lowest_offset = floor(fmin(0, view.per_column * (double)(lanes - 1)));
    for (size_t lane = 0; lane < lanes; lane++) {
        double place = view.per_column * (double)lane;
        footprint->fractions[lane] = (float)(place - floor(place));
        footprint->offsets[lane] = (int32_t)(floor(place) - lowest_offset);
    }
    footprint->spread = (size_t)footprint->offsets[0] + (size_t)footprint->offsets[lanes - 1];
    footprint->taps = taps_for(view.reach);
    footprint->reach = (float)view.reach;
    footprint->top = (float)view.top;
    footprint->table = table;

    double down = view.per_row * (double)(rows.end - rows.begin);
    double right = view.per_column * (double)(projector->grid.stride - lanes);
    double first_place =
        floor(view.corner + view.per_row * (double)rows.begin + fmin(0, down) + fmin(0, right)) - 1;
    footprint->origin = fixed_point(view.corner) - fixed_point(first_place);
    footprint->per_row = fixed_point(view.per_row);
    footprint->per_column = fixed_point(view.per_column);
    size_t taps_before = footprint->taps / 2 - 1;
    window->first_column = (ptrdiff_t)(first_place + lowest_offset) - (ptrdiff_t)taps_before;
    window->lines = (size_t)(fabs(down) + fabs(right)) + 3 + footprint->taps;
    window->scale = (float)view.scale;
}

/* The detector columns that the window shows. */
static struct range visible(const struct projector *projector, const struct window *window)
{
    ptrdiff_t end = window->first_column + (ptrdiff_t)(window->lines + window->footprint.spread);
    return (struct range){window->first_column > 0 ? (size_t)window->first_column : 0,
                          end > 0 ? size_min((size_t)end, projector->view_rays) : 0};
}

static void begin_back(const struct projector *projector, void *memory, size_t view,
                       struct range lines, const float *values)
{
    struct scratch *scratch = memory;
    struct window *window = &scratch->back;
    open_window(projector, view, lines, scratch->memory + table_floats(projector), window);
    float *columns = scratch->memory + 2 * table_floats(projector);
    memset(columns, 0, (window->lines + window->footprint.spread) * sizeof *columns);
    struct range seen = visible(projector, window);
    for (size_t column = seen.begin; column < seen.end; column++) {
        columns[(ptrdiff_t)column - window->first_column] = window->scale * values[column];
    }
    projector->kernels->skew(&window->footprint, columns, window->lines);
}

static void back(const struct projector *projector, void *memory, size_t line, struct range span,
                 const float *input, const float *weights, float *out)
{
    const struct scratch *scratch = memory;
    projector->kernels->back_row(&scratch->back.footprint, line, span, input, weights, out);
}

static void begin_project(const struct projector *projector, void *memory, size_t view,
                          struct range lines)
{
    struct scratch *scratch = memory;
    open_window(projector, view, lines, scratch->memory + margin_lines(projector) * GRID_ALIGNMENT,
                &scratch->forward);
}

static void project(const struct projector *projector, void *memory, size_t line, struct range span,
                    const float *pixels)
{
    const struct scratch *scratch = memory;
    projector->kernels->project_row(&scratch->forward.footprint, line, span, pixels);
}

static void fused(const struct projector *projector, void *memory, size_t line, struct range span,
                  const struct fused_rows *rows)
{
    const struct scratch *scratch = memory;
    const struct kernels *kernels = projector->kernels;
    const struct footprint *ahead = &scratch->back.footprint, *behind = &scratch->forward.footprint;
    if (ahead->taps == 3 && behind->taps == 3) {
        kernels->fused_row(ahead, behind, rows, line, span);
    } else {
        kernels->back_row(ahead, line + 2, span, rows->input, NULL, rows->ahead);
        kernels->step_row(rows->step, &rows->rows, span);
        kernels->project_row(behind, line - 1, span, rows->behind);
    }
}

/* Sums the table's lanes into the detector's columns, and leaves it zero. */
static void end_project(const struct projector *projector, void *memory, float *values)
{
    const struct window *window = &((struct scratch *)memory)->forward;
    struct range seen = visible(projector, window);
    memset(values, 0, projector->view_rays * sizeof *values);
    if (seen.begin < seen.end) {
        projector->kernels->unskew(&window->footprint,
                                   (size_t)((ptrdiff_t)seen.begin - window->first_column),
                                   seen.end - seen.begin, window->scale, values + seen.begin);
    }
    memset(window->footprint.table, 0, window->lines * projector->kernels->lanes * sizeof(float));
}

static void gram(const struct projector *projector, void *memory, size_t view, size_t band,
                 const float *weights, size_t stride, float *values)
{
    struct window *window = &((struct scratch *)memory)->forward;
    const struct grid *grid = &projector->grid;
    begin_project(projector, memory, view, (struct range){0, grid->size});
    for (struct range strip = {0, 0}; strip.end < grid->stride;) {
        strip = projector_strip(grid, strip.end);
        for (size_t row = 0; row < grid->size; row++) {
            projector->kernels->gram_row(&window->footprint, row, strip, weights + row * stride,
                                         band);
        }
    }
    window->scale *= window->scale;
    end_project(projector, memory, values);
}

void parallel_init(struct projector *projector)
{
    static const struct line_methods methods = {
        .begin_back = begin_back,
        .back = back,
        .begin_project = begin_project,
        .project = project,
        .end_project = end_project,
        .fused = fused,
        .gram = gram,
    };
    const struct geometry *geometry = &projector->geometry;
    double reach = 0;
    for (size_t view = 0; view < geometry->views; view++) {
        reach = fmax(reach, view_at(geometry, view).reach);
    }
    projector->bandwidth = (size_t)fmax(1, ceil(2 * (reach - reach_tolerance))) - 1;
    projector->column_sets = size_min(projector->bandwidth + 1, geometry->columns);
    projector->longest_ray = 2 * projector->grid.size + 1;
    projector->ray = parallel_ray;
    projector->lines = &methods;
    size_t floats = 2 * table_floats(projector) + table_floats(projector) / GRID_ALIGNMENT;
    projector->scratch_bytes = sizeof(struct scratch) + (floats + GRID_ALIGNMENT) * sizeof(float);
}
