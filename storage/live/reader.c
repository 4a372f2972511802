/* The reader of a folder of pieces, whose master is its terms.json. */
#include <fcntl.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "solver/base/memory.h"
#include "solver/base/text.h"
#include "storage/base/files.h"
#include "storage/base/json_text.h"
#include "storage/live/terms.h"
#include "storage/readers/recording.h"

#define SIGNATURE "{\"" TERMS_MEMBER "\":"

/* The frames of one role, by their numbers. */
struct live_set {
    struct sample_set frames;
    struct live_terms terms;
    const struct inventory *inventory;
    struct slot {
        size_t file;
        struct piece piece; /* its count is 0 where no frame has come */
    } * slots;
};

static bool recognise(const char *path)
{
    return reader_file_begins(path, SIGNATURE, strlen(SIGNATURE));
}

static int open_slot(const struct live_set *set, size_t frame, struct fault *fault)
{
    return files_open(set->inventory->top, set->inventory->files.names[set->slots[frame].file],
                      O_RDONLY, fault);
}

static bool read_frame(const struct frameset *frames, size_t frame, size_t first_row, size_t rows,
                       struct sample_target target, struct fault *fault)
{
    const struct live_set *set = (const struct live_set *)frames;
    int file = open_slot(set, frame, fault);
    bool ok = file >= 0 && piece_read_rows(file, &set->terms, frame - set->slots[frame].piece.first,
                                           first_row, rows, target, fault);
    files_close(file);
    return ok;
}

static struct live_set *gather(struct recording *recording, const struct live_terms *terms,
                               enum frame_role role, struct fault *fault)
{
    static const enum file_use uses[FRAME_ROLES] = {USE_VIEWS, USE_FLATS, USE_DARKS};
    static const char *const names[FRAME_ROLES] = {"the scan", "the flats", "the darks"};
    struct inventory *inventory = &recording->inventory;
    size_t most = live_terms_most(terms, role);
    struct slot *slots = arena_array(&recording->arena, most, sizeof *slots);
    struct live_set *set = slots ? recording_add_frameset(recording, sizeof *set, fault) : NULL;
    if (!set) {
        fault_set_memory(fault);
        return NULL;
    }
    *set = (struct live_set){{set->frames.set, read_frame}, *terms, inventory, slots};
    struct frameset *frames = &set->frames.set;
    frames->name = names[role];
    frames->sizes[ROLE_FRAME] = most;
    frames->sizes[ROLE_ROW] = terms->shape.rows;
    frames->sizes[ROLE_COLUMN] = terms->shape.columns;
    frames->tile[ROLE_ROW] =
        samples_rows_worth_opening(terms->type, terms->shape.rows, terms->shape.columns, 1);
    samples_mark(frames, terms->type);
    for (size_t file = 0; file < inventory->files.count; file++) {
        struct piece piece;
        if (piece_parse(inventory->files.names[file], &piece) && piece.role == role &&
            piece.first + piece.count <= most) {
            inventory->uses[file] = (unsigned char)uses[role];
            for (size_t i = 0; i < piece.count; i++) {
                slots[piece.first + i] = (struct slot){file, piece};
            }
        }
    }
    return set;
}

static size_t views_before(const struct frames *views, size_t number)
{
    size_t count = size_min(number, views->count);
    while (count > 0 && views->items[count - 1].index >= number) {
        count--;
    }
    return count;
}

static bool add_frames(struct recording *recording, const struct live_terms *terms,
                       enum frame_role role, struct fault *fault)
{
    struct frames *lists[FRAME_ROLES] = {&recording->views, &recording->flats, &recording->darks};
    const struct live_set *set = gather(recording, terms, role, fault);
    bool ok = set;
    for (size_t i = 0; ok && i < live_terms_most(terms, role); i++) {
        struct piece piece = set->slots[i].piece;
        double position = (double)views_before(&recording->views, piece.after) - 0.5;
        ok = piece.count == 0 ||
             frames_add(lists[role], (struct frame){&set->frames.set, i, .position = position},
                        fault);
    }
    if (ok && lists[role]->count > 0) {
        frames_sort(lists[role]->items, lists[role]->count);
    }
    return ok;
}

/* Of a table with a row for each declared view, those of the views that have come. */
static bool thin_table(struct recording *recording, const char *name, struct fault *fault)
{
    const json_t *table = json_object_get(recording->geometry, name);
    json_t *kept = json_is_array(table) ? json_array() : NULL;
    for (size_t view = 0; kept && view < recording->views.count; view++) {
        json_array_append(kept, json_array_get(table, recording->views.items[view].index));
    }
    return !json_is_array(table) || json_put(recording->geometry, name, kept, fault);
}

/* A view's own angle comes before the declared one. */
static bool add_angles(struct recording *recording, struct fault *fault)
{
    const struct live_set *set = (const struct live_set *)recording->views.items->set;
    const json_t *declared = json_object_get(recording->geometry, "angles");
    double start = json_number_value(json_object_get(declared, "start"));
    double step = json_number_value(json_object_get(declared, "step"));
    bool ok = !declared || recording_space_angles(recording, 0, 0, "the declared angles", fault);
    for (size_t view = 0; ok && declared && view < recording->views.count; view++) {
        size_t number = recording->views.items[view].index;
        struct piece piece = set->slots[number].piece;
        int file = open_slot(set, number, fault);
        double own = piece_read_angle(file, &set->terms, piece, number - piece.first);
        recording->angles[view] = !isnan(own) ? own
                                  : json_is_array(declared)
                                      ? json_number_value(json_array_get(declared, number))
                                      : start + (double)number * step;
        ok = file >= 0;
        files_close(file);
    }
    recording->angle_scale = declared != NULL;
    json_object_del(recording->geometry, "angles");
    return ok;
}

static bool describe(const char *path, struct recording *recording, struct fault *fault)
{
    json_t *file = json_text_load(path, (struct json_text_limits){PTRDIFF_MAX, 8}, fault);
    struct live_terms terms;
    bool ok = file && live_terms_read(json_object_get(file, TERMS_MEMBER), &terms, fault) &&
              (json_object_update(recording->geometry, json_object_get(file, "geometry")) == 0 ||
               FAIL_MEMORY(fault)) &&
              inventory_make(&recording->inventory, recording->reading, path, 0, fault);
    json_decref(file);
    for (enum frame_role role = FRAME_VIEW; ok && role < FRAME_ROLES; role++) {
        ok = add_frames(recording, &terms, role, fault);
    }
    if (!ok || recording->views.count < 2) {
        return ok && REFUSE(fault,
                            "A scan needs views from many angles, and %zu have come. Send more, or "
                            "delete the dataset.",
                            recording->views.count);
    }
    size_t span = recording->views.items[recording->views.count - 1].index + 1;
    if (span > recording->views.count) {
        reading_warn(recording->reading,
                     "%zu of the first %zu views never came. The others keep their angles.",
                     span - recording->views.count, span);
    }
    recording->layout = "live";
    recording->declared_views = terms.shape.views;
    return thin_table(recording, "shifts", fault) && thin_table(recording, "vectors", fault) &&
           add_angles(recording, fault);
}

const struct reader reader_live = {recognise, describe, SAMPLE_SET_READER};
