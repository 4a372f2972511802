#include "server/watch/relay.h"

#include <fcntl.h>
#include <stdlib.h>

#include "server/live/live.h"
#include "solver/base/memory.h"
#include "solver/base/text.h"

enum {
    LEAST_VIEWS = 2, /* a reader takes one for a picture */
    BATCH_VALUES = 32 << 20,
    GUESSED_VIEWS = 16384, /* where the file does not say how many will come */
};

bool relay_is_behind(const struct intake *intake)
{
    const struct account *account = &intake->account;
    return intake_survey_says(intake, "shared") &&
           database_count(intake->survey, "views") >= intake->views_passed + LEAST_VIEWS &&
           (!account->made || live_is_open(intake->setup->service, account->dataset));
}

/* The dataset knows best, also after a restart. */
static bool count_passed(struct intake *intake, size_t *room, struct fault *fault)
{
    struct service *service = intake->setup->service;
    json_t *row =
        input_table_get(service->store.database, INPUT_DATASET, intake->account.dataset, fault);
    if (!row) {
        return false;
    }
    struct buffer text = {0};
    live_show(service, row, &text);
    json_t *shown = text.failed ? NULL : json_loadb(text.bytes, text.length, 0, NULL);
    intake->views_passed = database_count(json_object_get(shown, "received"), "views");
    *room = database_count(json_object_get(shown, "shape"), "views");
    buffer_release(&text);
    json_decref(row);
    return database_done(shown) || FAIL_MEMORY(fault);
}

/* An array that is much longer than what is written was made at its full length. */
static size_t bound_views(const struct intake *intake)
{
    size_t declared = database_count(intake->survey, "declared");
    bool sized = declared > 2 * database_count(intake->survey, "views") + LEAST_VIEWS;
    return size_min(sized ? declared : size_max(GUESSED_VIEWS, 2 * declared), PIECES_MAX_VIEWS);
}

static const json_t *angles_of(const struct scan *scan)
{
    return json_object_get(json_object_get(scan_description(scan), "geometry"), "angles");
}

/* Without the tables, which are of the views so far. A job needs some angles to be accepted, so
 * even ones are declared; each view then brings its own. NULL without memory. */
static json_t *declare_geometry(const struct scan *scan)
{
    double start = json_number_value(json_array_get(angles_of(scan), 0));
    double step = json_number_value(json_array_get(angles_of(scan), 1)) - start;
    json_t *geometry = json_copy(json_object_get(scan_description(scan), "geometry"));
    json_object_del(geometry, "shifts");
    json_object_del(geometry, "vectors");
    if (json_object_set_new(geometry, "angles",
                            json_pack("{sf sf}", "start", start, "step", step != 0 ? step : 1)) !=
        0) {
        json_decref(geometry);
        return NULL;
    }
    return geometry;
}

static bool open_dataset(struct intake *intake, const struct scan *scan, struct fault *fault)
{
    struct scan_shape shape = scan_shape(scan);
    json_t *geometry = declare_geometry(scan);
    bool ok = false, smaller = intake_reserve(intake, fault);
    for (size_t views = bound_views(intake); !ok && smaller; views /= 2) {
        json_t *terms = json_pack("{sI sI sI ss ss}", "views", (json_int_t)views, "rows",
                                  (json_int_t)shape.rows, "columns", (json_int_t)shape.columns,
                                  "type", "float32", "kind", "attenuation");
        struct live_order order = {intake->account.dataset, intake->place.name, terms, geometry};
        ok = terms && geometry ? database_done(live_create(intake->setup->service, order, fault))
                               : FAIL_MEMORY(fault);
        json_decref(terms);
        smaller = !ok && (fault->kind == FAULT_TOO_LARGE || fault->kind == FAULT_NO_SPACE) &&
                  views / 2 >= shape.views;
    }
    json_decref(geometry);
    return ok;
}

static bool add_views(struct intake *intake, const struct scan *scan, const char *folder,
                      struct fault *fault)
{
    struct scan_shape shape = scan_shape(scan);
    size_t bytes = shape.rows * shape.columns * sizeof(float);
    char path[PATH_MAX];
    float *frame = memory_array(1, bytes);
    double *angles = memory_array(shape.views, sizeof *angles);
    int file = files_open(folder, "views", O_WRONLY | O_CREAT | O_EXCL, fault);
    bool ok = file >= 0 && files_join(path, folder, "views", fault) &&
              ((frame && angles) || FAIL_MEMORY(fault));
    for (size_t view = 0; ok && view < shape.views; view++) {
        angles[view] = json_number_value(json_array_get(angles_of(scan), view));
        ok = scan_read_view(scan, view, frame, fault) &&
             files_write(file, frame, bytes, view * bytes, fault);
    }
    files_close(file);
    struct live_frames frames = {FRAME_VIEW, intake->views_passed, .file = path, .angles = angles};
    ok = ok && live_add(intake->setup->service, intake->account.dataset, frames, fault);
    intake->views_passed += ok ? shape.views : 0;
    free(angles);
    free(frame);
    return ok;
}

static struct scan *read_views(const struct intake *intake, size_t stop, const char *folder,
                               struct fault *fault)
{
    struct service *service = intake->setup->service;
    char path[PATH_MAX];
    json_t *overrides =
        json_pack("{so}", "views", json_sprintf("%zu:%zu", intake->views_passed, stop));
    struct ingest_options options = {.input = path,
                                     .output = folder,
                                     .root = intake->setup->root,
                                     .overrides = overrides,
                                     .abandon = &service->stopping,
                                     .limits = service->settings->ingest};
    bool ok = (overrides || FAIL_MEMORY(fault)) && intake_locate(intake, path, fault) &&
              database_done(ingest_run(&options, fault));
    json_decref(overrides);
    return ok ? scan_open(folder, fault) : NULL;
}

/* A job that is refused now is submitted again with the next views, and with the whole file. */
static bool note_following(struct intake *intake, struct fault *fault)
{
    struct account *account = &intake->account;
    struct fault refusal;
    bool noted = account->followed && account->job[0];
    account->made = account->followed = true;
    bool started = intake_start_job(intake, &refusal);
    return noted || intake_note(intake, SCAN_FOLLOWING, started ? NULL : &refusal, fault);
}

bool relay_views(struct intake *intake, struct fault *fault)
{
    struct service *service = intake->setup->service;
    bool open = intake->account.dataset[0] && live_is_open(service, intake->account.dataset);
    size_t room = bound_views(intake);
    if (open && !(note_following(intake, fault) && count_passed(intake, &room, fault))) {
        return false;
    }
    size_t batch = BATCH_VALUES / size_max(database_count(intake->survey, "values"), 1);
    size_t stop = size_min(size_min(database_count(intake->survey, "views"), room),
                           intake->views_passed + size_max(batch, LEAST_VIEWS));
    if (stop < intake->views_passed + LEAST_VIEWS) {
        return !relay_is_behind(intake) ||
               FAIL(
                   fault, FAULT_TOO_LARGE,
                   "The preview has all the views that it has room for. The result will have all.");
    }
    char folder[PATH_MAX];
    if (!store_make_temporary(&service->store, folder, fault)) {
        return false;
    }
    struct scan *scan = read_views(intake, stop, folder, fault);
    bool ok = scan &&
              (open || (open_dataset(intake, scan, fault) && note_following(intake, fault))) &&
              add_views(intake, scan, folder, fault);
    scan_close(scan);
    files_remove(folder);
    return ok;
}
