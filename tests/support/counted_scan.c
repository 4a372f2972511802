#include "tests/support/counted_scan.h"

#include <math.h>

#include "solver/base/random.h"
#include "solver/base/text.h"
#include "solver/operator/beams.h"
#include "tests/support/dense.h"
#include "tests/support/h5_file.h"

enum { FINE = 3, FLATS = 8, DARK = 100, PORES = 9 };

struct counted_scan *counted_scan_create(enum beam beam, size_t rows)
{
    struct counted_scan *scan = lasting_array(1, sizeof *scan);
    double *angles = lasting_array(COUNTED_VIEWS, sizeof *angles);
    bool parallel = beam == BEAM_PARALLEL;
    for (size_t view = 0; view < COUNTED_VIEWS; view++) {
        angles[view] = (parallel ? M_PI : 2 * M_PI) * (double)view / COUNTED_VIEWS;
    }
    scan->geometry = (struct geometry){.beam = beam,
                                       .views = COUNTED_VIEWS,
                                       .columns = COUNTED_COLUMNS,
                                       .rows = rows,
                                       .angles = angles,
                                       .center = 63.5,
                                       .center_row = ((double)rows - 1) / 2,
                                       .detector_pixel = parallel ? 1 : 2,
                                       .source_to_axis = 400,
                                       .source_to_detector = 800,
                                       .grid_size = COUNTED_COLUMNS,
                                       .grid_slices = 1,
                                       .grid_pixel = 1};
    scan->integrals = lasting_floats(rows * COUNTED_VIEWS * COUNTED_COLUMNS);
    scan->photons = 2e4;
    return scan;
}

static void add_ellipsoid(struct counted_scan *scan, struct ellipsoid ellipsoid)
{
    struct ellipsoid share = ellipsoid;
    struct geometry shifted = scan->geometry;
    share.value /= FINE;
    for (size_t k = 0; k < FINE * shifted.rows; k++) {
        size_t row = k / FINE;
        shifted.center = scan->geometry.center + ((double)(k % FINE) - 1) / FINE;
        ellipsoid_integrate(&share, &shifted, row,
                            scan->integrals + row * COUNTED_VIEWS * COUNTED_COLUMNS);
    }
    ellipsoid_draw(&ellipsoid, &scan->geometry, 0, FINE, scan->truth);
}

void counted_scan_add(struct counted_scan *scan, double value, double radius, double x, double y)
{
    add_ellipsoid(scan, (struct ellipsoid){value, radius, radius, x, y, .c = INFINITY});
}

void counted_scan_add_body(struct counted_scan *scan, unsigned seed)
{
    struct random random = {seed};
    add_ellipsoid(scan, (struct ellipsoid){COUNTED_BODY, 52, 46, 2, -1,
                                           180 * random_uniform(&random), .c = INFINITY});
    for (size_t k = 0; k < PORES; k++) {
        double angle = 2 * M_PI * (double)k / PORES, reach = 18 + 18 * random_uniform(&random);
        counted_scan_add(scan, COUNTED_BODY * (k % 2 ? -1 : 0.8), 2 + 3 * random_uniform(&random),
                         reach * cos(angle), reach * sin(angle));
    }
}

static double count(const struct counted_scan *scan, size_t column, double shift, double integral,
                    struct random *random)
{
    double u = (double)column - shift;
    double mean = scan->photons * exp(-pow((u - 60) / 130, 2) - integral) * (1 + 0.05 * sin(u / 3));
    return fmax(0, round(DARK + mean + sqrt(mean + 25) * random_normal(random)));
}

void counted_scan_write(const struct counted_scan *scan, const char *name)
{
    size_t rows = scan->geometry.rows, frame = rows * COUNTED_COLUMNS;
    double *values = lasting_array(COUNTED_VIEWS * frame, sizeof *values), degrees[COUNTED_VIEWS];
    struct random random = {7};
    hid_t file = h5_create(name);
    for (size_t i = 0; i < COUNTED_VIEWS * frame; i++) {
        size_t view = i / frame, row = i % frame / COUNTED_COLUMNS, column = i % COUNTED_COLUMNS;
        values[i] = count(scan, column, scan->drift * (double)view / COUNTED_VIEWS,
                          scan->integrals[(row * COUNTED_VIEWS + view) * COUNTED_COLUMNS + column],
                          &random);
        values[i] =
            scan->stuck[column] > 0 ? round(scan->stuck[column] * scan->photons) : values[i];
        degrees[view] = scan->geometry.angles[view] * 180 / M_PI;
    }
    h5_put(file, "/exchange/data", (struct h5_shape){{COUNTED_VIEWS, rows, COUNTED_COLUMNS}},
           values);
    for (size_t dark = 0; dark < 2; dark++) {
        for (size_t i = 0; i < FLATS * frame; i++) {
            values[i] = count(scan, i % COUNTED_COLUMNS, 0, dark ? INFINITY : 0, &random);
        }
        h5_put(file, dark ? "/exchange/data_dark" : "/exchange/data_white",
               (struct h5_shape){{FLATS, rows, COUNTED_COLUMNS}}, values);
    }
    h5_put(file, "/exchange/theta", (struct h5_shape){{COUNTED_VIEWS}}, degrees);
    h5_put_quantity(file, "/measurement/instrument/monochromator/energy", 20000, "eV");
    h5_put_quantity(file, "/measurement/instrument/detector/distance", 2, "cm");
    h5_close(file);
}

const char *counted_scan_geometry(const struct counted_scan *scan)
{
    static char fields[128];
    bool parallel = scan->geometry.beam == BEAM_PARALLEL;
    text_format(
        fields, sizeof fields, "'beam': '%s'%s", beam_name(scan->geometry.beam),
        parallel ? "" : ", 'detector_pixel': 2, 'source_to_axis': 400, 'source_to_detector': 800");
    return fields;
}
