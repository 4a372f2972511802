#include "server/recipes/drawing.h"

#include "server/recipes/overlay.h"
#include "solver/base/memory.h"

enum { JOBS_AT_A_TIME = 20 };

enum treatment {
    DROP_ALWAYS,
    FIND_AGAIN,     /* a number that the user gave says that the file's, or none, would not do */
    DROP_IF_FILLED, /* a setting if the user gave it; the scan's own if it came with a `resolved` */
};

static const struct {
    const char *path[3];
    enum treatment treatment;
} particulars[] = {
    {{"dataset"}, DROP_ALWAYS},
    {{"name"}, DROP_ALWAYS},
    {{"metadata"}, DROP_ALWAYS},
    {{"deliver", "name"}, DROP_ALWAYS},
    {{"preview_row"}, DROP_ALWAYS},
    {{"rows", "start"}, DROP_ALWAYS},
    {{"rows", "stop"}, DROP_ALWAYS},
    {{"columns"}, DROP_ALWAYS},
    {{"views", "start"}, DROP_ALWAYS},
    {{"views", "stop"}, DROP_ALWAYS},
    {{"solver", "start", "job"}, DROP_ALWAYS},
    {{"geometry", "center_row"}, FIND_AGAIN},
    {{"geometry", "center"}, FIND_AGAIN},
    {{"geometry", "shifts"}, FIND_AGAIN},
    {{"geometry", "detector_roll"}, FIND_AGAIN},
    {{"geometry", "direction"}, FIND_AGAIN},
    {{"geometry", "angles"}, DROP_IF_FILLED},
    {{"geometry", "angle_unit"}, DROP_IF_FILLED},
    {{"geometry", "vectors"}, DROP_IF_FILLED},
    {{"geometry", "grid_size"}, DROP_IF_FILLED},
    {{"geometry", "grid_pixel"}, DROP_IF_FILLED},
    {{"geometry", "grid_slices"}, DROP_IF_FILLED},
    {{"geometry", "grid_height"}, DROP_IF_FILLED},
    {{"solver", "slab"}, DROP_IF_FILLED},
};

/* An object that loses its last member goes too. */
static void drop(json_t *object, const char *const *path, size_t depth)
{
    json_t *inner = json_object_get(object, *path);
    if (depth > 1 && path[1]) {
        drop(inner, path + 1, depth - 1);
        if (!json_is_object(inner) || json_object_size(inner) > 0) {
            return;
        }
    }
    json_object_del(object, *path);
}

/* Nobody writes all of these by hand. */
static bool is_filled(const json_t *request)
{
    return json_object_get(request, "preview_row") && json_object_get(request, "views") &&
           json_object_get(json_object_get(request, "geometry"), "model");
}

static bool generalize(json_t *request, struct fault *fault)
{
    bool filled = is_filled(request), ok = true;
    json_t *geometry = json_object_get(request, "geometry");
    for (size_t i = 0; ok && i < COUNT_OF(particulars); i++) {
        const char *const *path = particulars[i].path;
        if (filled || particulars[i].treatment == DROP_ALWAYS) {
            drop(request, path, COUNT_OF(particulars[i].path));
        } else if (particulars[i].treatment == FIND_AGAIN) {
            const json_t *value = json_object_get(geometry, path[1]);
            bool off = json_is_number(value) && json_number_value(value) == 0;
            ok = off || !(json_is_number(value) || json_is_array(value)) ||
                 json_object_set_new(geometry, path[1], json_string("auto")) == 0;
        }
    }
    return ok || FAIL_MEMORY(fault);
}

/* *origin becomes the request of the oldest job that resolved to `resolved`, or stays NULL. */
static bool find_origin(struct database *database, const json_t *resolved, json_t **origin,
                        struct fault *fault)
{
    struct job_filter filter = {.dataset = database_text(resolved, "dataset")};
    json_t *rows = NULL;
    bool ok = true;
    for (size_t count = JOBS_AT_A_TIME; ok && filter.dataset && count == JOBS_AT_A_TIME;) {
        struct page page = {database_text(json_array_get(rows, count - 1), "id"), count};
        json_t *older = job_table_list(database, filter, page, fault);
        json_decref(rows);
        rows = older;
        ok = rows;
        count = json_array_size(rows);
        for (size_t i = 0; ok && i < count; i++) {
            json_t *document = database_document(json_array_get(rows, i), fault);
            ok = document;
            if (json_equal(json_object_get(document, "resolved"), resolved)) {
                json_decref(*origin);
                ok = (*origin = recipe_request_of_job(document, fault));
            }
            json_decref(document);
        }
    }
    json_decref(rows);
    return ok;
}

static json_t *request_of(struct database *database, const json_t *id, struct fault *fault)
{
    if (!json_is_string(id)) {
        fault_set(fault, FAULT_INVALID, "/job", "job must be a job's id, as a string.");
        return NULL;
    }
    json_t *row = job_table_get(database, json_string_value(id), fault);
    if (!row && fault->kind == FAULT_NOT_FOUND) {
        fault_set(fault, FAULT_INVALID, "/job", "%s", fault->detail);
    }
    json_t *document = row ? database_document(row, fault) : NULL;
    json_t *request = document ? recipe_request_of_job(document, fault) : NULL;
    json_decref(document);
    json_decref(row);
    return request;
}

static bool refuse_dataset(struct fault *fault)
{
    return FAIL_FIELD(fault, "/dataset",
                      "A recipe has no dataset. To keep a job's settings without its scan's own "
                      "centre and the like, put {\"job\": ID}, with any fields to change.");
}

json_t *recipe_draw(struct database *database, const json_t *order, struct fault *fault)
{
    const json_t *job = json_object_get(order, "job");
    bool pasted = json_object_get(order, "dataset");
    if (!job && !pasted) {
        return json_incref((json_t *)order);
    }
    json_t *asked = job ? request_of(database, job, fault) : json_incref((json_t *)order);
    json_t *origin = NULL, *fields = NULL;
    /* The job may itself have been submitted as another's `resolved`. */
    bool ok = asked && (!is_filled(asked) || find_origin(database, asked, &origin, fault)) &&
              (!pasted || (origin && !job) || refuse_dataset(fault));
    json_t *base = origin ? origin : asked;
    if (ok && generalize(base, fault)) {
        fields = job ? recipe_overlay(base, order, fault) : json_incref(base);
        json_object_del(fields, "job");
    }
    json_decref(origin);
    json_decref(asked);
    return fields;
}
