#include "tests/support/beam_scan.h"

#include <string.h>

#include "solver/base/text.h"
#include "tests/support/dense.h"

float *beam_lasting(float *values)
{
    return *(float **)lasting_array(1, sizeof values) = values;
}

struct geometry beam_snug(enum beam beam, size_t size, size_t slices, size_t views)
{
    struct geometry geometry = beam_geometry(beam, size, slices, views);
    beam_turn(&geometry, 0, beam == BEAM_PARALLEL ? 180 : 360);
    geometry.columns = size;
    geometry.center = (double)size / 2 + 0.8;
    geometry.rows = slices;
    geometry.center_row = ((double)slices - 1) / 2;
    return geometry;
}

struct phantom beam_phantom(const struct geometry *geometry, double noise, float *truth)
{
    size_t lines = geometry->views * geometry->rows, columns = geometry->columns;
    struct phantom phantom = {*geometry, lasting_floats(lines * columns), truth, geometry->rows};
    const float *data = beam_lasting(beam_data(geometry, noise));
    for (size_t line = 0; line < lines; line++) {
        size_t to = line % geometry->rows * geometry->views + line / geometry->rows;
        memcpy(phantom.sinogram + to * columns, data + line * columns, columns * sizeof *data);
    }
    return phantom;
}

struct scan *beam_scan_of(const struct phantom *phantom)
{
    const struct geometry *geometry = &phantom->geometry;
    char members[256];
    text_format(members, sizeof members,
                "'beam': '%s', 'detector_pixel': %.17g, 'source_to_axis': %.17g, "
                "'source_to_detector': %.17g",
                beam_name(geometry->beam), geometry->detector_pixel, geometry->source_to_axis,
                geometry->source_to_detector);
    return fixture_scan(phantom, geometry->rows, geometry->beam == BEAM_PARALLEL ? "" : members);
}

struct scan *beam_scan(const struct geometry *geometry, double noise, float *truth)
{
    struct phantom phantom = beam_phantom(geometry, noise, truth);
    return beam_scan_of(&phantom);
}
