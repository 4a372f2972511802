#include "tests/support/toy_scan.h"

#include <math.h>
#include <string.h>

#include "solver/base/random.h"

struct toy_scan *toy_scan(void)
{
    static struct toy_scan scan;
    struct random random = {7};
    for (size_t pixel = 0; pixel < TOY_PIXELS; pixel++) {
        double flat = 100 + (double)random_below(&random, 20);
        double dark = 8 + (double)random_below(&random, 4);
        for (size_t frame = 0; frame < TOY_REFERENCES; frame++) {
            scan.flats[frame * TOY_PIXELS + pixel] = flat;
            scan.darks[frame * TOY_PIXELS + pixel] = dark;
        }
        size_t row = pixel / TOY_COLUMNS;
        for (size_t view = 0; view < TOY_VIEWS; view++) {
            scan.degrees[view] = 180.0 * (double)view / TOY_VIEWS;
            double offset =
                (double)(pixel % TOY_COLUMNS) - 15 - 3 * cos(scan.degrees[view] * M_PI / 180);
            double depth = sqrt(fmax(1 - pow(offset / (7 + (double)row), 2), 0));
            double counts = round(dark + (flat - dark) * exp(-depth));
            scan.counts[view * TOY_PIXELS + pixel] = counts;
            scan.integrals[view * TOY_PIXELS + pixel] = -log((counts - dark) / (flat - dark));
        }
    }
    return &scan;
}

hid_t toy_scan_write(const struct toy_scan *scan, const char *name)
{
    hid_t file = h5_create(name);
    h5_put(file, "/exchange/data", TOY_SHAPE, scan->counts);
    h5_put(file, "/exchange/data_white", TOY_REFERENCE_SHAPE, scan->flats);
    h5_put(file, "/exchange/data_dark", TOY_REFERENCE_SHAPE, scan->darks);
    h5_put(file, "/exchange/theta", SHAPE(TOY_VIEWS), scan->degrees);
    h5_mark(file, "/exchange/theta", "units", "deg");
    return file;
}

hid_t toy_scan_write_nexus(const struct toy_scan *scan, const char *name)
{
    static double frames[TOY_FRAMES][TOY_PIXELS];
    double keys[TOY_FRAMES] = {0};
    double degrees[TOY_FRAMES] = {0};
    memcpy(frames, scan->darks, sizeof scan->darks);
    memcpy(frames + TOY_REFERENCES, scan->flats, sizeof scan->flats);
    memcpy(frames + TOY_FIRST_VIEW, scan->counts, sizeof scan->counts);
    memcpy(degrees + TOY_FIRST_VIEW, scan->degrees, sizeof scan->degrees);
    for (size_t frame = 0; frame < TOY_FIRST_VIEW; frame++) {
        keys[frame] = frame < TOY_REFERENCES ? 2 : 1;
    }
    hid_t file = h5_create(name);
    h5_put_text(file, "/entry/definition", "NXtomo");
    h5_put(file, TOY_DETECTOR "/data", SHAPE(TOY_FRAMES, TOY_ROWS, TOY_COLUMNS), frames[0]);
    h5_put(file, TOY_DETECTOR "/image_key", SHAPE(TOY_FRAMES), keys);
    h5_put(file, "/entry/sample/rotation_angle", SHAPE(TOY_FRAMES), degrees);
    h5_mark(file, "/entry/sample/rotation_angle", "units", "degree");
    return file;
}
