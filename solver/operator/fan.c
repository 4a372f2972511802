#include "solver/operator/fan.h"

#include <math.h>
#include <string.h>

#include "solver/operator/fan_view.h"

/* `memory` holds the taps of a line, the cells of a projection, and the columns to back-project. */
struct scratch {
    struct fan_view back, forward;
    _Alignas(64) float memory[];
};

enum { CELL_FLOATS = CELL_COPIES * CELL_TAPS };

static float *cells_of(const struct projector *projector, struct scratch *scratch)
{
    return scratch->memory + fan_taps_floats(projector);
}

static float *columns_of(const struct projector *projector, struct scratch *scratch)
{
    return cells_of(projector, scratch) + projector->view_rays * CELL_FLOATS + GRID_ALIGNMENT;
}

static double scale_of(const struct fan_view *view, size_t column)
{
    if (view->projector->geometry.model == MODEL_INTERPOLATE) {
        return 1;
    }
    struct fan_scale scale = fan_scale(view, column);
    return sqrt(scale.square) * scale.inverse;
}

static void fan_ray(const struct projector *projector, size_t index, struct ray *ray)
{
    struct fan_view view = fan_view_at(projector, index / projector->view_rays);
    size_t column = index % projector->view_rays;
    fan_trace(&view, column, scale_of(&view, column), ray);
}

static void begin_back(const struct projector *projector, void *memory, size_t view,
                       struct range lines, const float *values)
{
    (void)lines;
    struct scratch *scratch = memory;
    float *columns = columns_of(projector, scratch);
    scratch->back = fan_view_at(projector, view);
    for (size_t column = 0; column < projector->view_rays; column++) {
        columns[column] = (float)scale_of(&scratch->back, column) * values[column];
    }
}

static void back(const struct projector *projector, void *memory, size_t line, struct range span,
                 const float *input, const float *weights, float *out)
{
    struct scratch *scratch = memory;
    struct taps taps = fan_taps(&scratch->back, line, span, scratch->memory);
    projector->kernels->back_taps(&taps, span, columns_of(projector, scratch), input, weights, out);
}

static void begin_project(const struct projector *projector, void *memory, size_t view,
                          struct range lines)
{
    (void)lines;
    ((struct scratch *)memory)->forward = fan_view_at(projector, view);
}

static void project(const struct projector *projector, void *memory, size_t line, struct range span,
                    const float *pixels)
{
    struct scratch *scratch = memory;
    struct taps taps = fan_taps(&scratch->forward, line, span, scratch->memory);
    projector->kernels->project_taps(&taps, span, pixels, cells_of(projector, scratch));
}

/* Sums the cells into the detector's columns, and leaves them zero. */
static void end_project(const struct projector *projector, void *memory, float *values)
{
    struct scratch *scratch = memory;
    float *cells = cells_of(projector, scratch);
    float pending[CELL_TAPS] = {0}; /* of this column and the next three */
    for (size_t column = 0; column < projector->view_rays; column++) {
        float sums[CELL_TAPS] = {pending[1], pending[2], pending[3], 0};
        for (size_t copy = 0; copy < CELL_COPIES; copy++) {
            for (size_t tap = 0; tap < CELL_TAPS; tap++) {
                sums[tap] += cells[column * CELL_FLOATS + copy * CELL_TAPS + tap];
            }
        }
        memcpy(pending, sums, sizeof sums);
        values[column] = (float)scale_of(&scratch->forward, column) * sums[0];
    }
    memset(cells, 0, projector->view_rays * CELL_FLOATS * sizeof *cells);
}

/* A projection in which each tap is multiplied by the one `band` columns on. */
static void gram(const struct projector *projector, void *memory, size_t view, size_t band,
                 const float *weights, size_t stride, float *values)
{
    struct scratch *scratch = memory;
    const struct grid *grid = &projector->grid;
    struct range span = {0, grid->stride};
    scratch->forward = fan_view_at(projector, view);
    for (size_t row = 0; row < grid->size; row++) {
        struct taps taps = fan_taps(&scratch->forward, row, span, scratch->memory);
        taps.count = taps.count > band ? taps.count - band : 0;
        for (size_t tap = 0; tap < taps.count; tap++) {
            float *line = taps.weights + tap * taps.stride;
            for (size_t i = 0; i < grid->stride; i++) {
                line[i] *= line[i + band * taps.stride];
            }
        }
        projector->kernels->project_taps(&taps, span, weights + row * stride,
                                         cells_of(projector, scratch));
    }
    end_project(projector, memory, values);
    for (size_t column = 0; column < projector->view_rays; column++) {
        values[column] *= (float)scale_of(&scratch->forward, column + band);
    }
}

void fan_init(struct projector *projector)
{
    static const struct line_methods methods = {
        .begin_back = begin_back,
        .back = back,
        .begin_project = begin_project,
        .project = project,
        .end_project = end_project,
        .gram = gram,
    };
    projector->column_sets = fan_most_taps(projector);
    projector->bandwidth = projector->column_sets - 1;
    projector->longest_ray = 2 * projector->grid.size + 1;
    projector->ray = fan_ray;
    projector->lines = &methods;
    size_t floats = fan_taps_floats(projector) + projector->view_rays * (CELL_FLOATS + 1) +
                    (size_t)3 * GRID_ALIGNMENT;
    projector->scratch_bytes = sizeof(struct scratch) + floats * sizeof(float);
}
