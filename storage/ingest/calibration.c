#include "storage/ingest/calibration.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "solver/base/memory.h"
#include "solver/sinogram/statistics.h"
#include "storage/ingest/dose.h"
#include "storage/ingest/open_beam.h"
#include "storage/ingest/pairing.h"

enum { SAMPLE_VIEWS = 7, SAMPLE_ROWS = 4, EDGE_PARTS = 16, PEAK_ROUNDS = 16 };

static const float greatest_transmission = 2; /* noise and phase contrast take it above 1 */
static const float greatest_integral = 20;    /* e^−20 is beyond any detector */
static const double least_air = 0.1;          /* of a stated open beam */

static const char *const kind_names[] = {[KIND_COUNTS] = "counts",
                                         [KIND_TRANSMISSION] = "transmission",
                                         [KIND_ATTENUATION] = "attenuation"};

/* The middle rows of a few views. */
struct sample {
    double dose;          /* the greatest among them */
    float low, high;      /* the 1st and 99th percentiles */
    float floor, ceiling; /* where the values near those two cluster: the levels without noise */
    double edge, middle;  /* the mean at the ends of the rows, and in their middle half */
};

const char *calibration_kind_name(enum signal_kind kind)
{
    return kind_names[kind];
}

/* The middle of the peak in which an `extreme` percentile lies. The median of the values in a
 * window that ends there is taken as that window's middle, again and again; so the window grows for
 * as long as the values get denser. `sign` is 1 at the high end, and −1 at the low one. */
static float find_peak(float *values, size_t count, float extreme, float sign, float reach)
{
    float middle = statistics_quantile(values, count, 0.5 + 0.47 * sign);
    for (int round = 0; round < PEAK_ROUNDS && fabsf(middle - extreme) < reach; round++) {
        size_t inside = 0;
        for (size_t i = 0; i < count; i++) {
            inside += sign * values[i] >= sign * (2 * middle - extreme);
        }
        double part = (double)inside / (double)count / 2;
        middle = statistics_quantile(values, count, sign > 0 ? 1 - part : part);
    }
    return fabsf(middle - extreme) < reach ? middle : extreme;
}

static void summarise(float *values, size_t lines, size_t columns, struct sample *sample)
{
    size_t margin = size_max(columns / EDGE_PARTS, 1);
    size_t finite = 0, edges = 0, middles = 0;
    for (size_t i = 0; i < lines * columns; i++) {
        size_t depth = size_min(i % columns, columns - 1 - i % columns);
        if (!isfinite(values[i])) {
            continue;
        }
        if (depth < margin) {
            sample->edge += (values[i] - sample->edge) / (double)++edges;
        }
        if (depth >= columns / 4) {
            sample->middle += (values[i] - sample->middle) / (double)++middles;
        }
        values[finite++] = values[i];
    }
    if (finite > 0) {
        sample->low = statistics_quantile(values, finite, 0.01);
        sample->high = statistics_quantile(values, finite, 0.99);
        float reach = (sample->high - sample->low) / 4;
        sample->floor = find_peak(values, finite, sample->low, -1, reach);
        sample->ceiling = find_peak(values, finite, sample->high, 1, reach);
    }
}

static bool take_sample(const struct recording *recording, struct sample *sample,
                        struct fault *fault)
{
    struct scan_shape shape = recording_shape(recording);
    size_t views = size_min(SAMPLE_VIEWS, shape.views);
    size_t rows = size_min(SAMPLE_ROWS, shape.rows);
    struct frame frames[SAMPLE_VIEWS];
    for (size_t i = 0; i < views; i++) {
        frames[i] = recording->views.items[(2 * i + 1) * shape.views / (2 * views)];
        sample->dose = fmax(sample->dose, dose_of(recording, &frames[i]));
    }
    float *values = memory_array(views * rows * shape.columns, sizeof *values);
    bool ok = (values || FAIL_MEMORY(fault)) &&
              frames_read(frames, views, (shape.rows - rows) / 2, rows, values, fault);
    if (ok) {
        summarise(values, views * rows, shape.columns, sample);
    }
    free(values);
    return ok;
}

/* An object is thickest near the axis: there it darkens an intensity, and raises a line integral.
 * From −1 to 1, and above 0 if the ends of the rows are the brighter. */
static double edge_contrast(const struct sample *sample)
{
    double range = (double)sample->high - sample->low;
    return range > 0 ? (sample->edge - sample->middle) / range : 0;
}

static bool reaches_zero(const struct sample *sample)
{
    return sample->low <= 0.02F * sample->high;
}

static enum signal_kind guess_kind(const struct sample *sample, bool integer, bool bright_objects)
{
    double contrast = edge_contrast(sample);
    if (integer || sample->high > greatest_integral) {
        return contrast < -0.1 && (bright_objects || reaches_zero(sample)) ? KIND_ATTENUATION
                                                                           : KIND_COUNTS;
    }
    if (sample->high > greatest_transmission || contrast < -0.1) {
        return KIND_ATTENUATION;
    }
    if (contrast > 0.1) {
        return sample->low < -0.1F * sample->high ? KIND_ATTENUATION : KIND_TRANSMISSION;
    }
    return reaches_zero(sample) ? KIND_ATTENUATION : KIND_TRANSMISSION;
}

/* Programs that save corrected views keep the camera's flats beside them, or put ones there.
 * Dividing by ones does no harm to transmission, so there only line integrals count as corrected.
 */
static bool seems_corrected(const struct averages *flat, const struct sample *sample)
{
    if (flat->series->level == 1) {
        return sample->high > greatest_transmission ||
               (edge_contrast(sample) < -0.1 && reaches_zero(sample));
    }
    return sample->high <= greatest_integral && flat->series->level > 100 * fmax(sample->high, 1);
}

static enum signal_kind detect_kind(const struct recording *recording, const struct averages *flat,
                                    const struct sample *sample)
{
    if (recording->kind != KIND_UNKNOWN) {
        if (recording->kind == KIND_ATTENUATION && !recording->matrix_origin[0] &&
            edge_contrast(sample) > 0.3 && sample->low > 0) {
            reading_warn(recording->reading,
                         "The values are taken to be line integrals, but they are highest at "
                         "the detector's ends, like intensities. If they are, send the file "
                         "again with kind=counts or kind=transmission.");
        }
        return recording->kind;
    }
    bool integer = recording->views.items->set->integer;
    bool corrected = flat->count > 0 && !integer && seems_corrected(flat, sample);
    if (flat->count > 0 && !corrected) {
        return KIND_COUNTS;
    }
    enum signal_kind kind = guess_kind(sample, integer, recording->bright_objects);
    reading_warn(
        recording->reading,
        "%s The values, from %.4g to %.4g, are taken to be %s; if that is wrong, set kind to "
        "counts, transmission or attenuation.",
        corrected ? "The views seem to be corrected already, so the flats are not used."
                  : "The file has no flat frames.",
        sample->low, sample->high, kind_names[kind]);
    return kind;
}

static bool has_scanners_level(const struct references *references)
{
    return references->recording->corrected && references->flat.uniform;
}

/* Frames that were saved again, as bytes or as transmission, no longer have the scale of their
 * settings. Dark ones may also be those of an object that fills the view. */
static bool check_scanners_level(struct references *references, const struct sample *sample,
                                 struct fault *fault)
{
    const struct recording *recording = references->recording;
    const struct frameset *set = recording->views.items->set;
    struct stated_level stated = recording->flat_level;
    bool dim = sample->ceiling < least_air * stated.counts;
    bool rescaled = set->integer ? set->greatest > 0 && set->greatest < stated.counts
                                 : dim && sample->high < greatest_transmission;
    if (sample->ceiling > 0 &&
        (rescaled || sample->ceiling > greatest_transmission * stated.counts)) {
        reading_warn(recording->reading,
                     "The scanner's %s of %g does not fit the frames, so the open beam is taken to "
                     "be %.6g, as the air in the views reads. Expect an offset if the object fills "
                     "the view. Correct %s, or set kind if the frames are no longer counts.",
                     stated.name, stated.counts, sample->ceiling, stated.name);
        return averages_set_uniform(&references->flat, sample->ceiling, fault);
    }
    if (dim) {
        reading_warn(recording->reading,
                     "The scanner's %s of %g is the open beam, but the views reach only %.6g. "
                     "Unless the object fills the view, the values come out too high: correct %s, "
                     "or set kind if the frames are no longer counts.",
                     stated.name, stated.counts, sample->ceiling, stated.name);
    }
    return true;
}

static bool prepare_counts(struct calibration *calibration, const struct sample *sample,
                           struct fault *fault)
{
    struct references *references = &calibration->references;
    struct reading *reading = references->recording->reading;
    if (!references->has_dark && !references->recording->corrected) {
        reading_warn(reading, "There are no dark frames; the dark level is taken to be 0.");
    }
    if (references->flat.count > 0) {
        return (!has_scanners_level(references) ||
                check_scanners_level(references, sample, fault)) &&
               open_beam_check_flats(references, fault) &&
               references_mark_dead(references, fault) &&
               pairing_choose(references, &calibration->partners, fault);
    }
    references->dose = sample->dose;
    if (references->recording->corrected) { /* then the beam is even, and the rest is noise */
        reading_warn(
            reading,
            "The scanner states no open beam; it is taken to be %.6g counts, as the air in "
            "the views reads. Expect an offset if the object fills the view.",
            sample->ceiling);
        return averages_set_uniform(&references->flat, sample->ceiling, fault);
    }
    reading_warn(reading,
                 "Without flat frames, the open beam is taken to be %.6g counts, the level of the "
                 "brightest pixels. Expect rings, and an offset if the object fills the view.",
                 sample->high);
    return averages_set_uniform(&references->flat, sample->high, fault);
}

static bool parse_kind(const char *name, enum signal_kind *kind, struct fault *fault)
{
    for (*kind = KIND_COUNTS; *kind <= KIND_ATTENUATION; ++*kind) {
        if (strcmp(name, kind_names[*kind]) == 0) {
            return true;
        }
    }
    return FAIL(fault, FAULT_INVALID, "kind=%s must be counts, transmission or attenuation.", name);
}

bool calibration_make(const struct recording *recording, struct calibration *calibration,
                      struct fault *fault)
{
    *calibration = (struct calibration){0};
    struct references *references = &calibration->references;
    const char *given = reading_override(recording->reading, "kind");
    struct sample sample = {0};
    if ((given && !parse_kind(given, &calibration->kind, fault)) ||
        !references_read(recording, references, fault)) {
        return false;
    }
    bool plainly_counts = references->flat.count && recording->views.items->set->integer &&
                          !has_scanners_level(references);
    if (!plainly_counts && !take_sample(recording, &sample, fault)) {
        return false;
    }
    if (!given) {
        calibration->kind = detect_kind(recording, &references->flat, &sample);
    }
    if (!given && calibration->kind == KIND_ATTENUATION && recording->bright_objects &&
        !reaches_zero(&sample)) {
        calibration->background = sample.floor;
        reading_warn(recording->reading,
                     "The object is brighter than its background, as in a dark field. That "
                     "background, %.6g, is subtracted; with kind=attenuation it is not.",
                     sample.floor);
    }
    dose_report(recording, calibration->kind == KIND_COUNTS);
    if (calibration->kind == KIND_TRANSMISSION) {
        return references_set_transmission(references, fault);
    }
    return calibration->kind != KIND_COUNTS || prepare_counts(calibration, &sample, fault);
}

void calibration_free(struct calibration *calibration)
{
    references_free(&calibration->references);
}

size_t calibration_apply(const struct calibration *calibration, size_t view, size_t row,
                         float *stored, const float *partner, float *integrals)
{
    const struct references *references = &calibration->references;
    size_t columns = references->flat.columns;
    if (calibration->kind == KIND_ATTENUATION) {
        for (size_t i = 0; i < columns; i++) {
            integrals[i] = stored[i] - calibration->background;
        }
        return flat_field_fill(integrals, columns);
    }
    struct flat_field_beam beam =
        references_beam(references, &references->recording->views.items[view], view, row);
    bool whole = flat_field_correct(stored, &beam, columns, integrals);
    if (!whole) {
        flat_field_bound_starved(&beam, columns, integrals);
    }
    if (calibration->partners) {
        beam = references_beam(references, &calibration->partners[view], view, row);
        flat_field_correct(partner, &beam, columns, stored);
        pairing_apply(integrals, stored, columns);
    }
    return whole && !calibration->partners ? 0 : flat_field_fill(integrals, columns);
}

bool calibration_takes_narrow(const struct calibration *calibration)
{
    return calibration->kind != KIND_ATTENUATION && !calibration->partners;
}

size_t calibration_apply_narrow(const struct calibration *calibration, size_t view, size_t row,
                                const uint16_t *stored, float *integrals)
{
    const struct references *references = &calibration->references;
    size_t columns = references->flat.columns;
    struct flat_field_beam beam =
        references_beam(references, &references->recording->views.items[view], view, row);
    if (flat_field_correct_narrow(stored, &beam, columns, integrals)) {
        return 0;
    }
    flat_field_bound_starved(&beam, columns, integrals);
    return flat_field_fill(integrals, columns);
}
