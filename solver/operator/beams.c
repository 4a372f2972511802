#include "solver/operator/beams.h"

#include "solver/base/memory.h"
#include "solver/operator/fan.h"
#include "solver/operator/lines.h"
#include "solver/operator/matrix.h"
#include "solver/operator/parallel.h"
#include "solver/operator/planes.h"
#include "solver/operator/posed.h"
#include "solver/operator/sweep.h"
#include "solver/operator/volume.h"

/* clang-format off */
static const struct beam_kind beams[] = {
    [BEAM_PARALLEL] = {"parallel", .modelled = true, .rows_independent = true,
                       .row_beam = BEAM_PARALLEL, .gram = GRAM_BAND, .inverse = INVERSE_PARALLEL,
                       .posed_beam = BEAM_POSED_PARALLEL, .init = parallel_init, .traversal = &by_lines},
    [BEAM_FAN] = {"fan", .point_source = true, .modelled = true, .rows_independent = true,
                  .row_beam = BEAM_FAN, .gram = GRAM_BAND, .inverse = INVERSE_FDK,
                  .posed_beam = BEAM_FAN, .init = fan_init, .traversal = &by_lines},
    [BEAM_CONE] = {"cone", .point_source = true, .modelled = true,
                   .row_beam = BEAM_FAN, .gram = GRAM_BOUND, .inverse = INVERSE_FDK,
                   .posed_beam = BEAM_POSED_CONE, .init = volume_init, .traversal = &by_planes},
    [BEAM_MATRIX] = {"matrix", .rows_independent = true,
                     .row_beam = BEAM_MATRIX, .gram = GRAM_BY_RAYS, .inverse = INVERSE_NONE,
                     .posed_beam = BEAM_MATRIX, .init = matrix_init, .measure = matrix_measure,
                     .traversal = &by_lines},
    [BEAM_POSED_PARALLEL] = {"parallel", .modelled = true, .posed = true,
                             .row_beam = BEAM_PARALLEL, .gram = GRAM_BOUND,
                             .inverse = INVERSE_POSED, .posed_beam = BEAM_POSED_PARALLEL,
                             .init = sweep_init, .traversal = &by_sheets},
    [BEAM_POSED_CONE] = {"cone", .point_source = true, .modelled = true, .posed = true,
                         .row_beam = BEAM_FAN, .gram = GRAM_BOUND, .inverse = INVERSE_POSED,
                         .posed_beam = BEAM_POSED_CONE, .init = sweep_init, .traversal = &by_sheets},
};
/* clang-format on */

const struct beam_kind *beam_kind(enum beam beam)
{
    return &beams[beam];
}

const char *beam_name(size_t index)
{
    return index < COUNT_OF(beams) && !beams[index].posed ? beams[index].name : NULL;
}

/* Independent rows that are solved together are applied as a cone whose rows do not spread. */
static const struct beam_kind *applied_as(const struct geometry *geometry)
{
    bool stack = beams[geometry->beam].rows_independent && geometry->grid_slices > 1;
    return &beams[stack ? BEAM_CONE : geometry->beam];
}

size_t beam_most_threads(const struct geometry *geometry)
{
    struct grid grid = grid_make(geometry->grid_size, geometry->grid_slices);
    return beams[geometry->beam].modelled ? applied_as(geometry)->traversal->parts(&grid) : 1;
}

size_t beam_unsound_view(const struct geometry *geometry)
{
    for (size_t view = 0; beams[geometry->beam].posed && view < geometry->views; view++) {
        struct sweep sweep = sweep_of(geometry, view);
        if (!sweep_is_sound(&sweep)) {
            return view;
        }
    }
    return geometry->views;
}

struct projector projector_make(const struct geometry *geometry, const struct kernels *kernels)
{
    struct projector projector = {
        .geometry = *geometry,
        .grid = grid_make(geometry->grid_size, geometry->grid_slices),
        .kernels = kernels,
        .view_rays = size_product(geometry->rows, geometry->columns),
        .row_sets = 1,
        .traversal = applied_as(geometry)->traversal,
    };
    projector.rays = size_product(projector.view_rays, geometry->views);
    applied_as(geometry)->init(&projector);
    return projector;
}

bool projector_init(struct projector *projector, const struct geometry *geometry,
                    const struct kernels *kernels, struct fault *fault)
{
    if (grid_make(geometry->grid_size, geometry->grid_slices).floats > UINT32_MAX) {
        return FAIL(fault, FAULT_TOO_LARGE,
                    "The grid has more than 2^32 cells. Lower grid_size, or bin the data.");
    }
    if ((double)geometry->grid_size > geometry_largest_grid(geometry)) {
        return FAIL_FIELD(fault, "/geometry/source_to_axis",
                          "The source passes through the grid. Lower grid_size or solver.margin.");
    }
    size_t view = beam_unsound_view(geometry);
    if (view < geometry->views) {
        return FAIL_FIELD(fault, "/geometry",
                          "In view %zu the source is in or beside the grid. Lower grid_size, "
                          "grid_slices or the solver's margins.",
                          view);
    }
    *projector = projector_make(geometry, kernels);
    const struct beam_kind *kind = applied_as(geometry);
    return !kind->measure || kind->measure(projector) || FAIL_MEMORY(fault);
}
