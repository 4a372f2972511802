#include "storage/ingest/references.h"

#include <math.h>
#include <stdlib.h>

#include "solver/base/memory.h"
#include "storage/ingest/dose.h"

static const double level_tolerance = 0.01; /* of the flat's level */

static struct averaging start_averaging(const struct recording *recording)
{
    struct scan_shape shape = recording_shape(recording);
    return (struct averaging){.rows = shape.rows, .columns = shape.columns};
}

static struct flat_field_line dark_line(const struct references *references,
                                        const struct frame *frame, double position, size_t row)
{
    if (references->dark_by_exposure) {
        position = dose_exposure(references->recording, frame);
    }
    return averages_line(&references->dark, position, row);
}

/* A dark is an offset and a current that grows with the exposure. One exposure cannot tell them
 * apart, but between several the dark is linear. `sorted` gets the darks with their exposures as
 * positions; returns whether there are several. */
static bool group_by_exposure(const struct frames *darks, struct frame *sorted)
{
    for (size_t i = 0; i < darks->count; i++) {
        sorted[i] = darks->items[i];
        sorted[i].position = sorted[i].exposure;
    }
    frames_sort(sorted, darks->count);
    for (size_t i = 0; i < darks->count; i++) {
        bool same = i > 0 && !dose_exposures_differ(sorted[i - 1].position, sorted[i].exposure);
        sorted[i].position = same ? sorted[i - 1].position : sorted[i].exposure;
    }
    return darks->count > 0 && sorted[0].exposure > 0 &&
           sorted[0].position < sorted[darks->count - 1].position;
}

static bool is_beyond(double exposure, double least, double greatest)
{
    return dose_exposures_differ(exposure, fmin(fmax(exposure, least), greatest));
}

static void warn_of_dark_exposure(const struct recording *recording, double least, double greatest)
{
    const struct frames *lists[] = {&recording->views, &recording->flats};
    for (size_t list = 0; least > 0 && list < COUNT_OF(lists); list++) {
        for (size_t i = 0; i < lists[list]->count; i++) {
            double exposure = dose_exposure(recording, &lists[list]->items[i]);
            if (is_beyond(exposure, least, greatest)) {
                reading_warn(
                    recording->reading,
                    "No dark was exposed for %g s, like some %s. Those of %g s are "
                    "subtracted unscaled, which is right unless the dark current is large.",
                    exposure, list ? "flats" : "views", exposure < least ? least : greatest);
                return;
            }
        }
    }
}

static bool read_darks(struct references *references, struct fault *fault)
{
    const struct frames *darks = &references->recording->darks;
    struct frames sorted = {memory_array(darks->count, sizeof *sorted.items),
                            .count = darks->count};
    if (!sorted.items) {
        return FAIL_MEMORY(fault);
    }
    struct averaging averaging = start_averaging(references->recording);
    averaging.dark = true;
    averaging.flat_level = references->flat.count ? references->flat.series->level : 0;
    references->dark_by_exposure = group_by_exposure(darks, sorted.items);
    bool ok = averages_read(&averaging, references->dark_by_exposure ? &sorted : darks,
                            &references->dark, fault);
    averages_warn_of_losses(references->recording->reading, &averaging, darks->count);
    if (references->dark.count > 0) {
        warn_of_dark_exposure(references->recording, sorted.items[0].exposure,
                              sorted.items[darks->count - 1].exposure);
    }
    free(sorted.items);
    return ok;
}

/* The level that the file states is used only if there are no frames. */
static bool take_stated_level(const struct references *references, struct averages *averages,
                              struct stated_level stated, struct fault *fault)
{
    const char *name = averages == &references->dark ? "dark" : "flat";
    double level = stated.counts;
    if (level == 0) {
        return true;
    }
    if (averages->count == 0) {
        if (!references->recording->corrected) {
            reading_warn(references->recording->reading,
                         "Without %s frames, the file's %s of %g counts is used.", name,
                         stated.name, level);
        }
        return averages_set_uniform(averages, (float)level, fault);
    }
    const struct averages *scale = references->flat.count ? &references->flat : averages;
    if (fabs(averages->series->level - level) > level_tolerance * scale->series->level) {
        reading_warn(references->recording->reading,
                     "The file's %s of %g is not used, since it has %s frames; they "
                     "read %.6g.",
                     stated.name, level, name, averages->series->level);
    }
    return true;
}

static void normalise_flat(const void *context, const struct frame *frame, float *image)
{
    const struct references *references = context;
    struct scan_shape shape = recording_shape(references->recording);
    float scale = (float)(references->dose / dose_of(references->recording, frame));
    for (size_t row = 0; row < shape.rows; row++) {
        struct flat_field_line dark = dark_line(references, frame, frame->position, row);
        float *line = image + row * shape.columns;
        for (size_t i = 0; i < shape.columns; i++) {
            line[i] = scale * (line[i] - flat_field_at(dark, i));
        }
    }
}

/* A high dark level hides a series of flats without the beam, so the dark is subtracted first. */
static bool has_unlit_series(const struct references *references)
{
    double least = INFINITY;
    double greatest = 0;
    for (size_t i = 0; i < references->flat.count; i++) {
        double level = references->flat.series[i].level - references->dark.series->level;
        least = fmin(least, level);
        greatest = fmax(greatest, level);
    }
    return greatest > 0 && least < STRAY_SHARE * greatest;
}

bool references_read(const struct recording *recording, struct references *references,
                     struct fault *fault)
{
    *references = (struct references){.recording = recording};
    struct averaging flats = start_averaging(recording);
    if (!averages_read(&flats, &recording->flats, &references->flat, fault) ||
        !read_darks(references, fault) ||
        !take_stated_level(references, &references->dark, recording->dark_level, fault) ||
        !take_stated_level(references, &references->flat, recording->flat_level, fault)) {
        return false;
    }
    references->has_dark = references->dark.count > 0;
    if (!references->has_dark && !averages_set_uniform(&references->dark, 0, fault)) {
        return false;
    }
    references->dose = dose_of(recording, recording->views.items);
    references->scaled = dose_varies(recording);
    references->net = references->flat.count > 0 && !references->flat.uniform &&
                      (references->scaled || has_unlit_series(references));
    /* The darks are judged against the flats, so flats that need the darks are read again. */
    if (references->net) {
        flats = start_averaging(recording);
        flats.adjust = normalise_flat;
        flats.context = references;
        averages_free(&references->flat);
        if (!averages_read(&flats, &recording->flats, &references->flat, fault) ||
            (references->flat.count == 0 && !averages_set_uniform(&references->flat, 0, fault))) {
            return false;
        }
    }
    averages_warn_of_losses(recording->reading, &flats, recording->flats.count);
    return true;
}

void references_free(struct references *references)
{
    averages_free(&references->flat);
    averages_free(&references->dark);
}

bool references_set_transmission(struct references *references, struct fault *fault)
{
    references->scaled = references->net = false;
    return averages_set_uniform(&references->flat, 1, fault) &&
           averages_set_uniform(&references->dark, 0, fault);
}

bool references_mark_dead(struct references *references, struct fault *fault)
{
    const struct averages *flat = &references->flat;
    float *zeros = memory_array(flat->columns, sizeof *zeros);
    if (!zeros) {
        return FAIL_MEMORY(fault);
    }
    for (size_t i = 0; !flat->uniform && i < flat->count; i++) {
        for (size_t row = 0; row < recording_shape(references->recording).rows; row++) {
            const float *dark =
                dark_line(references, references->recording->views.items, 0, row).before;
            flat_field_mark_dead(flat->series[i].image + row * flat->columns,
                                 references->net ? zeros : dark, flat->columns);
        }
    }
    free(zeros);
    return true;
}

struct flat_field_beam references_beam(const struct references *references,
                                       const struct frame *frame, size_t view, size_t row)
{
    double gain = references->scaled ? dose_of(references->recording, frame) / references->dose : 1;
    return (struct flat_field_beam){averages_line(&references->flat, (double)view, row),
                                    dark_line(references, frame, (double)view, row), (float)gain,
                                    references->net};
}
