#include "solver/operator/detectors.h"

#include <math.h>
#include <string.h>

#include "solver/base/memory.h"
#include "solver/operator/volume.h"

size_t detector_floats(const struct projector *projector)
{
    return size_product(projector->geometry.columns, volume_heights(projector).row_stride);
}

struct detectors detectors_create(const struct projector *projector, size_t count,
                                  struct arena *arena)
{
    size_t rows = projector->geometry.rows, floats = detector_floats(projector);
    struct detectors detectors = {
        .projector = projector,
        .heights = volume_heights(projector),
        .count = count,
        .floats = floats,
        .values =
            arena_array(arena, size_sum(COLUMN_MARGIN, size_product(count, floats)), sizeof(float)),
        .row_slopes = arena_array(arena, rows, sizeof(float)),
    };
    for (size_t row = 0; detectors.row_slopes && row < rows; row++) {
        detectors.row_slopes[row] = (float)pow(volume_row_slope(&projector->geometry, row), 2);
    }
    return detectors;
}

/* Multiplies by the rays' own factors. */
static void scale(const struct detectors *detectors, struct detector_part part)
{
    const float *slopes = detectors->row_slopes;
    for (size_t column = part.columns.begin;
         !detectors->heights.interpolate && column < part.columns.end; column++) {
        struct fan_scale own = fan_scale(part.view, column);
        float square = (float)own.square, inverse = (float)own.inverse;
        float *values = detector_at(detectors, part.index, column);
        for (size_t row = 0; row < detectors->heights.rows; row++) {
            float factor = sqrtf(square + slopes[row]) * inverse;
            values[row] *= part.squared ? factor * factor : factor;
        }
    }
}

/* The columns that fill whole vectors: a view's rows have no padding for the rest. */
static size_t whole_vectors(struct range columns)
{
    return (columns.end - columns.begin) / GRID_ALIGNMENT * GRID_ALIGNMENT;
}

void detector_load(const struct detectors *detectors, struct detector_part part,
                   const float *values)
{
    const struct projector *projector = detectors->projector;
    size_t width = projector->geometry.columns, rows = detectors->heights.rows;
    size_t first = part.columns.begin, turned = whole_vectors(part.columns);
    projector->kernels->turn(values + first, width, rows, detector_at(detectors, part.index, first),
                             detectors->heights.row_stride, turned);
    for (size_t column = first + turned; column < part.columns.end; column++) {
        for (size_t row = 0; row < rows; row++) {
            detector_at(detectors, part.index, column)[row] = values[row * width + column];
        }
    }
    scale(detectors, part);
}

void detector_store(const struct detectors *detectors, struct detector_part part, float *values)
{
    const struct projector *projector = detectors->projector;
    size_t width = projector->geometry.columns, rows = detectors->heights.rows;
    size_t first = part.columns.begin, turned = whole_vectors(part.columns);
    scale(detectors, part);
    projector->kernels->turn(detector_at(detectors, part.index, first),
                             detectors->heights.row_stride, turned, values + first, width, rows);
    for (size_t column = first + turned; column < part.columns.end; column++) {
        for (size_t row = 0; row < rows; row++) {
            values[row * width + column] = detector_at(detectors, part.index, column)[row];
        }
    }
    detector_clear(detectors, part.index, part.columns);
}

void detector_clear(const struct detectors *detectors, size_t index, struct range columns)
{
    memset(detector_at(detectors, index, columns.begin), 0,
           (columns.end - columns.begin) * detectors->heights.row_stride * sizeof(float));
}
