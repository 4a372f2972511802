#include "solver/operator/fan.h"

#include <math.h>
#include <string.h>

#include "solver/base/memory.h"
#include "solver/operator/fan_view.h"

/* A tile takes some divisions to measure, so it has many rows. */
enum { TILE_ROWS = 64 };

/* After the tiles come the sums of a projection, and the columns to back-project. */
struct scratch {
    struct fan_view back;
    struct fan_map map; /* of that view */
    struct range tiled; /* the rows that the tiles cover */
    _Alignas(64) float slab[SLAB_FLOATS];
    struct fan_tile tiles[];
};

static size_t tile_count(const struct projector *projector)
{
    return (projector->grid.size + FAN_TILE - 1) / FAN_TILE;
}

/* A value for each column, and the slack that the kernels need. */
static size_t detector_floats(const struct projector *projector)
{
    return projector->view_rays + (size_t)2 * FAN_SLACK;
}

static float *sums_of(const struct projector *projector, struct scratch *scratch)
{
    return (float *)(scratch->tiles + tile_count(projector));
}

static float *columns_of(const struct projector *projector, struct scratch *scratch)
{
    return sums_of(projector, scratch) + detector_floats(projector) + FAN_SLACK;
}

static void fan_ray(const struct projector *projector, size_t index, struct ray *ray)
{
    struct fan_view view = fan_view_at(projector, index / projector->view_rays);
    size_t column = index % projector->view_rays;
    struct fan_scale scale = fan_scale(&view, column);
    fan_trace(&view, column, sqrt(scale.square) * scale.inverse, ray);
}

static void begin_back(const struct projector *projector, void *memory, size_t view,
                       struct range lines, const float *values)
{
    (void)lines;
    struct scratch *scratch = memory;
    float *columns = columns_of(projector, scratch);
    scratch->back = fan_view_at(projector, view);
    scratch->map = fan_map_of(&scratch->back);
    scratch->tiled = (struct range){0, 0};
    memcpy(columns, values, projector->view_rays * sizeof *columns);
    if (projector->geometry.model != MODEL_INTERPOLATE) {
        projector->kernels->scale_fan(&scratch->map, 0, columns);
    }
}

static const struct fan_tile *tiles_at(struct scratch *scratch, size_t row)
{
    if (row >= scratch->tiled.begin && row < scratch->tiled.end) {
        return scratch->tiles;
    }
    size_t begin = row - row % TILE_ROWS, size = scratch->back.projector->grid.size;
    scratch->tiled = (struct range){begin, size_min(begin + TILE_ROWS, size)};
    for (size_t column = 0; column < size; column += FAN_TILE) {
        scratch->tiles[column / FAN_TILE] =
            fan_tile_of(&scratch->back, &scratch->map, scratch->tiled,
                        (struct range){column, size_min(column + FAN_TILE, size)});
    }
    return scratch->tiles;
}

static void back(const struct projector *projector, void *memory, size_t line, struct range span,
                 const float *input, const float *weights, float *out)
{
    struct scratch *scratch = memory;
    projector->kernels->back_fan(&scratch->map, tiles_at(scratch, line),
                                 columns_of(projector, scratch), line, span, input, weights, out);
}

static void fused(const struct projector *projector, void *memory, size_t line, struct range span,
                  const struct fused_rows *rows)
{
    struct scratch *scratch = memory;
    projector->kernels->fused_fan(&scratch->map, tiles_at(scratch, line + 2),
                                  columns_of(projector, scratch), rows, line, span);
}

/* Adds the projection of some rows on a run of rays, slab by slab. */
static void project_run(const struct fan_view *view, const struct fan_map *map, struct fan_run run,
                        struct range rows, struct fan_slab slab, float *sums)
{
    struct range columns = {0, view->projector->grid.size};
    struct range lines = run.steep ? rows : columns, along = run.steep ? columns : rows;
    slab.steep = run.steep;
    for (size_t begin = along.begin; begin < along.end; begin += SLAB_LENGTH) {
        slab.along = (struct range){begin, size_min(begin + SLAB_LENGTH, along.end)};
        for (size_t line = lines.begin; line < lines.end; line += SLAB_LINES) {
            slab.lines = (struct range){line, size_min(line + SLAB_LINES, lines.end)};
            slab.rays = run.steep ? fan_shadow(view, slab.lines, slab.along, run.rays)
                                  : fan_shadow(view, slab.along, slab.lines, run.rays);
            if (slab.rays.begin < slab.rays.end) {
                view->projector->kernels->project_slab(map, &slab, sums);
            }
        }
    }
}

/* `slab` says which image and which weights. */
static void project_slabs(const struct projector *projector, struct scratch *scratch, size_t index,
                          struct range rows, struct fan_slab slab, float *values)
{
    struct fan_view view = fan_view_at(projector, index);
    struct fan_map map = fan_map_of(&view);
    struct fan_run runs[FAN_RUNS];
    float *sums = sums_of(projector, scratch);
    fan_runs(&view, runs);
    memset(sums, 0, detector_floats(projector) * sizeof *sums);
    slab.copy = scratch->slab;
    for (size_t k = 0; k < FAN_RUNS; k++) {
        runs[k].rays.end = size_min(runs[k].rays.end, projector->view_rays - slab.band);
        if (runs[k].rays.begin < runs[k].rays.end) {
            project_run(&view, &map, runs[k], rows, slab, sums);
        }
    }
    projector->kernels->scale_fan(&map, 0, sums);
    if (slab.gram) {
        projector->kernels->scale_fan(&map, slab.band, sums);
    }
    memcpy(values, sums, projector->view_rays * sizeof *values);
}

static void project_part(const struct projector *projector, void *memory, size_t view,
                         struct range lines, const float *image, float *values)
{
    struct fan_slab slab = {.image = image, .stride = projector->grid.stride};
    project_slabs(projector, memory, view, lines, slab, values);
}

static void gram(const struct projector *projector, void *memory, size_t view, size_t band,
                 const float *weights, size_t stride, float *values)
{
    struct fan_slab slab = {.image = weights,
                            .stride = stride,
                            .gram = true,
                            .band = size_min(band, projector->view_rays)};
    project_slabs(projector, memory, view, (struct range){0, projector->grid.size}, slab, values);
}

void fan_init(struct projector *projector)
{
    static const struct line_methods methods = {
        .begin_back = begin_back,
        .back = back,
        .project_part = project_part,
        .fused = fused,
        .gram = gram,
    };
    projector->column_sets = fan_most_taps(projector);
    projector->bandwidth = projector->column_sets - 1;
    projector->longest_ray = 2 * projector->grid.size + 1;
    projector->ray = fan_ray;
    projector->lines = &methods;
    projector->scratch_bytes =
        size_sum(sizeof(struct scratch) + tile_count(projector) * sizeof(struct fan_tile),
                 size_product(detector_floats(projector), 2 * sizeof(float)));
}
