#include "server/recipes/recipes.h"

#include <ctype.h>
#include <string.h>

#include "server/recipes/drawing.h"
#include "server/request/fields.h"
#include "server/request/request_json.h"
#include "server/request/request_merge.h"
#include "server/request/resolve.h"
#include "server/runtime/clock.h"
#include "server/runtime/log.h"
#include "solver/base/memory.h"
#include "solver/base/text.h"
#include "storage/store/notes.h"

static pthread_mutex_t writing = PTHREAD_MUTEX_INITIALIZER;

bool recipes_check_name(const char *name, struct fault *fault)
{
    char copy[RECIPE_NAME_BYTES + 1];
    bool ok = text_copy(copy, sizeof copy, name) && text_repair_utf8(copy) &&
              strspn(name, ".") < strlen(name);
    for (const char *c = name; ok && *c; c++) {
        ok = *c != '/' && !iscntrl((unsigned char)*c);
    }
    return ok || FAIL(fault, FAULT_INVALID,
                      "A recipe's name is up to %d bytes of UTF-8, without a slash or control "
                      "characters, and not dots alone. Choose another.",
                      RECIPE_NAME_BYTES);
}

static bool explain(const char *name, struct fault *fault)
{
    if (fault->kind == FAULT_NOT_FOUND) {
        return FAIL(fault, FAULT_NOT_FOUND,
                    "There is no recipe \"%s\". GET /v1/recipes lists them, and PUT "
                    "/v1/recipes/NAME makes one.",
                    name);
    }
    return fault->kind == FAULT_DAMAGED &&
           FAIL(fault, FAULT_DAMAGED, "The recipe \"%s\" is damaged. Put it again.", name);
}

json_t *recipes_get(const struct service *service, const char *name, struct fault *fault)
{
    json_t *note = notes_read(&service->store, NOTES_RECIPES, notes_key(name), fault);
    if (!note) {
        explain(name, fault);
        return NULL;
    }
    json_t *fields = json_incref(json_object_get(note, "request"));
    json_decref(note);
    if (!fields) {
        fault->kind = FAULT_DAMAGED;
        explain(name, fault);
    }
    return fields;
}

json_t *recipes_need(const struct service *service, const char *name, struct fault *fault)
{
    json_t *fields = recipes_get(service, name, fault);
    if (!fields && fault->kind == FAULT_NOT_FOUND) {
        fault_set(fault, FAULT_INVALID, "/recipe", "%s", fault->detail);
    }
    return fields;
}

static bool check_ranges(const struct job_request *request, struct fault *fault)
{
    const struct {
        const struct field *stop;
        struct range range;
    } ranges[] = {{FIELD_OF(rows.end), request->rows},
                  {FIELD_OF(columns.end), request->columns},
                  {FIELD_OF(views.end), request->views}};
    for (size_t i = 0; i < COUNT_OF(ranges); i++) {
        struct range range = ranges[i].range;
        if (field_origin(ranges[i].stop, request) && range.begin >= range.end) {
            return FAIL_FIELD(fault, ranges[i].stop->pointer,
                              "The range from %zu to %zu is empty. Give start < stop.", range.begin,
                              range.end);
        }
    }
    return true;
}

static bool check_named(const struct service *service, const char *kind, const char *id,
                        const char *pointer, struct fault *fault)
{
    return !id[0] || database_done(tables_get(service->store.database, kind, id, fault)) ||
           (fault->kind == FAULT_NOT_FOUND && FAIL_FIELD(fault, pointer, "%s", fault->detail));
}

/* False only if the solver's fields are to blame. */
static bool suits_beam(const struct job_request *request, const char *beam, struct fault *fault)
{
    json_t *dataset =
        json_pack("{ss s{si si si} s{ss s{si si} si si} s[]}", "layout", "native", "shape", "views",
                  360, "rows", 64, "columns", 64, "geometry", "beam", beam, "angles", "start", 0,
                  "step", 1, "source_to_axis", 100000, "source_to_detector", 200000, "warnings");
    struct scan *scan = dataset ? scan_declare(dataset, fault) : NULL;
    struct spec *spec = scan ? spec_create(request, scan, NULL, fault) : NULL;
    bool suits = !scan || spec || strncmp(fault->pointer, "/solver", strlen("/solver")) != 0;
    spec_destroy(spec);
    scan_close(scan);
    json_decref(dataset);
    return suits;
}

/* Fields that contradict each other do so with any scan, so they are tried on made-up ones. */
static bool check_solver(const json_t *fields, struct fault *fault)
{
    struct job_request request = {0};
    json_t *alone = json_pack("{sO*}", "solver", json_object_get(fields, "solver"));
    bool ok = (alone || FAIL_MEMORY(fault)) && job_request_read(&request, alone, fault) &&
              (suits_beam(&request, "cone", fault) || suits_beam(&request, "parallel", fault));
    job_request_release(&request);
    json_decref(alone);
    return ok;
}

static bool check_fields(const struct service *service, const json_t *fields, struct fault *fault)
{
    struct job_request request;
    bool ok = job_request_read(&request, fields, fault) &&
              (!HAS(&request, recipe) ||
               FAIL_MEMBER(fault, recipe, "A recipe cannot name another. Give all its fields.")) &&
              check_ranges(&request, fault) && check_solver(fields, fault) &&
              check_named(service, "geometry", request.geometry.id, "/geometry", fault) &&
              check_named(service, "job", request.start_job, "/solver/start/job", fault);
    job_request_release(&request);
    return ok;
}

static bool keep(const struct service *service, const char *name, json_t *fields, bool *created,
                 struct fault *fault)
{
    struct note_key key = notes_key(name);
    json_t *note =
        json_pack("{ss so sO}", "name", name, "updated_at", clock_stamp(), "request", fields);
    pthread_mutex_lock(&writing);
    *created = !database_done(notes_read(&service->store, NOTES_RECIPES, key, fault));
    bool ok =
        note ? notes_write(&service->store, NOTES_RECIPES, key, note, fault) : FAIL_MEMORY(fault);
    pthread_mutex_unlock(&writing);
    json_decref(note);
    return ok;
}

json_t *recipes_put(const struct service *service, const char *name, const json_t *order,
                    bool *created, struct fault *fault)
{
    json_t *fields =
        recipes_check_name(name, fault) ? recipe_draw(service->store.database, order, fault) : NULL;
    if (!fields || !check_fields(service, fields, fault) ||
        !keep(service, name, fields, created, fault)) {
        json_decref(fields);
        return NULL;
    }
    log_event(LOG_LEVEL_INFO, "recipe", "{ss ss}", "name", name, "state",
              *created ? "added" : "replaced");
    return fields;
}

bool recipes_delete(const struct service *service, const char *name, struct fault *fault)
{
    if (!notes_remove(&service->store, NOTES_RECIPES, notes_key(name), fault)) {
        return explain(name, fault);
    }
    log_event(LOG_LEVEL_INFO, "recipe", "{ss ss}", "name", name, "state", "deleted");
    return true;
}

struct listing {
    const struct store *store;
    struct page page;
    json_t *items; /* the first by name so far, and one more than the page takes */
};

static bool list_note(void *context, struct note_key key, struct fault *fault)
{
    const struct listing *listing = context;
    json_t *note = notes_read(listing->store, NOTES_RECIPES, key, fault);
    const char *name = database_text(note, "name"), *after = listing->page.after;
    bool ok = note || fault->kind == FAULT_NOT_FOUND || fault->kind == FAULT_DAMAGED;
    if (name && (!after || strcmp(name, after) > 0)) {
        size_t at = json_array_size(listing->items);
        while (at > 0 &&
               strcmp(database_text(json_array_get(listing->items, at - 1), "name"), name) > 0) {
            at--;
        }
        ok = json_array_insert(listing->items, at, note) == 0 || FAIL_MEMORY(fault);
        json_array_remove(listing->items, listing->page.limit + 1);
    }
    json_decref(note);
    return ok;
}

json_t *recipes_list(const struct service *service, struct page page, struct fault *fault)
{
    struct listing listing = {&service->store, page, json_array()};
    json_t *list = NULL;
    if (notes_visit(&service->store, NOTES_RECIPES, list_note, &listing, fault)) {
        bool more = json_array_remove(listing.items, page.limit) == 0;
        const json_t *last = json_array_get(listing.items, page.limit - 1);
        list = json_pack("{sO ss?}", "items", listing.items, "next",
                         more ? database_text(last, "name") : NULL);
        if (!list) {
            fault_set_memory(fault);
        }
    }
    json_decref(listing.items);
    return list;
}
