#include "storage/ingest/open_beam.h"

#include <math.h>

#define REMEDY                                                                                     \
    "The shutter may have been closed, or flats and darks swapped. Name other flats with "         \
    "flats_path, or leave that parameter empty to take the open beam from the views' "             \
    "brightest pixels."

enum { SAMPLE_ROWS = 64 };

/* Views can be brighter than flats only by a drift of the beam; more than this draws a warning. */
static const double greatest_drift = 1.15;

bool open_beam_check_flats(const struct references *references, struct fault *fault)
{
    const struct recording *recording = references->recording;
    struct scan_shape shape = recording_shape(recording);
    size_t view = shape.views / 2;
    double sum = 0, magnitude = 0;
    for (size_t row = 0; row < shape.rows; row += shape.rows / SAMPLE_ROWS + 1) {
        struct flat_field_beam beam =
            references_beam(references, &recording->views.items[view], view, row);
        for (size_t i = 0; i < shape.columns; i++) {
            double open =
                flat_field_at(beam.flat, i) - (beam.net ? 0 : flat_field_at(beam.dark, i));
            sum += isfinite(open) ? open : 0;
            magnitude += isfinite(open) ? fabs(open) : 0;
        }
    }
    /* A beam lies above the dark nearly everywhere; noise lies as much below it. */
    return sum > magnitude / 2 || REFUSE(fault,
                                         "The flats hold no beam: they are no brighter than the "
                                         "dark level of %.6g counts. " REMEDY,
                                         references->dark.series->level);
}

bool open_beam_check_views(struct reading *reading, double mean_integral, struct fault *fault)
{
    double brightness = exp(-mean_integral);
    if (brightness > 1 / STRAY_SHARE) {
        return REFUSE(
            fault,
            "The flats hold no beam, or too little: the views are %.3g times as bright. " REMEDY,
            brightness);
    }
    if (brightness > greatest_drift) {
        reading_warn(reading,
                     "The views are %.3g times as bright as the flats, which no object can cause, "
                     "so the values come out too low. The flats may have had a shorter exposure or "
                     "a weaker beam; name others with flats_path.",
                     brightness);
    }
    return true;
}
