#include "server/follow/live_row.h"

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>

#include "solver/base/memory.h"
#include "storage/base/buffer.h"
#include "storage/base/files.h"

/* The row of every frame, in the order in which they came, as a set of frames one row high. */
struct held_lines {
    struct frameset set;
    struct buffer values; /* floats */
    struct buffer labels; /* a struct live_line each, without its values */
    float *work;          /* two lines */
};

static bool read_held(const struct frameset *set, struct frame_range range, float *values,
                      struct fault *fault)
{
    (void)fault;
    size_t bytes = set->sizes[ROLE_COLUMN] * sizeof *values;
    memcpy(values, ((const struct held_lines *)set)->values.bytes + range.first_frame * bytes,
           range.frames * bytes);
    return true;
}

static const struct reader holding = {.read_frames = read_held};

bool live_row_init(struct live_row *row, const struct live_terms *terms, size_t index,
                   struct fault *fault)
{
    *row = (struct live_row){*terms, index,
                             .reading.overrides = json_pack("{ss*}", "kind", terms->kind)};
    row->recording = (struct recording){&row->reading, .reader = &holding};
    struct held_lines *held = row->held =
        recording_add_frameset(&row->recording, sizeof *held, fault);
    if (!held) {
        return false;
    }
    held->set.name = "the scan";
    held->set.sizes[ROLE_ROW] = 1;
    held->set.sizes[ROLE_COLUMN] = terms->shape.columns;
    held->set.integer = terms->type != SAMPLE_FLOAT32;
    held->work = memory_array(terms->shape.columns, 2 * sizeof(float));
    return (held->work && row->reading.overrides) || FAIL_MEMORY(fault);
}

void live_row_release(struct live_row *row)
{
    if (row->held) {
        buffer_release(&row->held->values);
        buffer_release(&row->held->labels);
        free(row->held->work);
    }
    calibration_free(&row->calibration);
    recording_free(&row->recording);
    json_decref((json_t *)row->reading.overrides);
}

bool live_row_take(struct live_row *row, const char *folder, struct piece piece,
                   struct fault *fault)
{
    struct held_lines *held = row->held;
    struct frames *lists[FRAME_ROLES] = {&row->recording.views, &row->recording.flats,
                                         &row->recording.darks};
    char name[PIECE_NAME_SIZE];
    piece_name(piece, name);
    int file = files_open(folder, name, O_RDONLY, fault);
    bool ok = file >= 0;
    for (size_t i = 0; ok && i < piece.count; i++) {
        /* Views are taken to come in about the order in which they were taken. */
        struct frame frame = {&held->set, held->labels.length / sizeof(struct live_line),
                              .position = (double)piece.after - 0.5};
        struct live_line label = {piece.first + i,
                                  .degrees = piece_read_angle(file, &row->terms, piece, i)};
        ok = piece_read_rows(file, &row->terms, i, row->row, 1,
                             (struct sample_target){.floats = held->work}, fault);
        buffer_add(&held->values, held->work, row->terms.shape.columns * sizeof(float));
        buffer_add(&held->labels, &label, sizeof label);
        ok = ok && buffer_check(&held->values, fault) && buffer_check(&held->labels, fault) &&
             frames_add(lists[piece.role], frame, fault);
    }
    files_close(file);
    if (ok && piece.role != FRAME_VIEW) {
        frames_sort(lists[piece.role]->items, lists[piece.role]->count);
        row->outdated = true;
    }
    return ok;
}

bool live_row_calibrate(struct live_row *row, bool *anew, struct fault *fault)
{
    enum { ENOUGH_VIEWS = 64 };
    size_t views = row->recording.views.count;
    /* What was guessed from the first few views is guessed again from more. */
    bool guessed = row->recording.flats.count == 0 &&
                   (!row->terms.kind || row->calibration.kind == KIND_COUNTS);
    *anew =
        views > 0 && (row->outdated || row->calibrated == 0 ||
                      (guessed && row->calibrated < ENOUGH_VIEWS && views >= 4 * row->calibrated));
    if (!*anew) {
        return true;
    }
    calibration_free(&row->calibration);
    bool ok = calibration_make(&row->recording, &row->calibration, fault);
    row->calibration.partners = NULL; /* as many flats as views is chance, while the scan goes on */
    row->calibrated = ok ? views : 0;
    row->outdated = false;
    row->given = 0;
    return ok;
}

bool live_row_next(struct live_row *row, struct live_line *line)
{
    size_t columns = row->terms.shape.columns;
    float *stored = row->held->work, *integrals = stored + columns;
    while (row->calibrated > 0 && row->given < row->recording.views.count) {
        size_t view = row->given++, index = row->recording.views.items[view].index;
        read_held(&row->held->set, (struct frame_range){index, 1, 0, 1}, stored, NULL);
        if (calibration_apply(&row->calibration, view, 0, stored, NULL, integrals) < columns) {
            *line = ((const struct live_line *)row->held->labels.bytes)[index];
            line->values = integrals;
            return true;
        }
    }
    return false;
}
