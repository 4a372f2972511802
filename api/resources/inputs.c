/* Datasets and geometries. */
#include <string.h>

#include "api/resources/resources.h"
#include "server/inputs/inputs.h"
#include "server/live/live.h"
#include "server/runtime/options.h"
#include "solver/base/text.h"

static bool is_dataset(const struct request *request)
{
    return strstr(request->route->path, "/datasets");
}

static const char *kind_of(const struct request *request)
{
    return is_dataset(request) ? INPUT_DATASET : INPUT_GEOMETRY;
}

/* The query's parameter, or else the object's member. */
static const char *find_text(const struct request *request, const json_t *object, const char *name)
{
    const char *text = query_text(&request->query, name);
    return text ? text : json_string_value(json_object_get(object, name));
}

json_t *inputs_overrides(const struct request *request, const json_t *object)
{
    json_t *overrides = json_object();
    for (const char *const *name = ingest_override_names; *name; name++) {
        const char *text = find_text(request, object, *name);
        text = text ? text : query_given(&request->query, *name);
        if (text && !options_set_override(overrides, *name, text)) {
            json_decref(overrides);
            return NULL;
        }
    }
    return overrides;
}

/* Takes over the description; NULL is a failure that has filled the fault. */
static bool reply_created(struct request *request, json_t *description, struct fault *fault)
{
    char location[REQUEST_ITEM_SIZE];
    if (!description) {
        return false;
    }
    text_format(location, sizeof location, "%s/%s", request->route->path,
                database_text(description, "id"));
    if (is_dataset(request)) {
        json_object_update_new(description,
                               live_status(request->service, database_text(description, "id")));
    }
    return reply_json(request, MHD_HTTP_CREATED, description, fault) &&
           reply_header(request, "Location", "%s", location);
}

/* The dataset stays even if its job is refused, since it may have taken hours to send. */
static json_t *add_job(const struct request *request, const json_t *object, json_t *description,
                       struct fault *fault)
{
    const char *recipe = find_text(request, object, "recipe");
    if (!description || !recipe || !recipe[0]) {
        return description;
    }
    json_t *outcome = recipe_start_job(request, database_text(description, "id"), recipe, fault);
    if (json_object_update_new(description, outcome) != 0) {
        json_decref(description);
        fault_set_memory(fault);
        return NULL;
    }
    return description;
}

static struct new_input input_of(const struct request *request, const json_t *overrides)
{
    return (struct new_input){
        .kind = kind_of(request),
        .name = query_text(&request->query, "name"),
        .overrides = overrides,
        .file = request->body.path,
        .sha256 = request->body.sha256,
        .bytes = request->body.stored,
    };
}

static bool ingest_body(struct request *request, struct fault *fault)
{
    json_t *overrides = inputs_overrides(request, NULL);
    if (!overrides) {
        return FAIL_MEMORY(fault);
    }
    json_t *description = inputs_ingest(request->service, input_of(request, overrides), fault);
    json_decref(overrides);
    const char *type = request_header(request, "Content-Type");
    if (!description && fault->kind == FAULT_WRONG_FORMAT && type && strstr(type, "multipart/")) {
        return FAIL(fault, FAULT_WRONG_FORMAT,
                    "The body is a form. Send the file itself: curl --data-binary @FILE, not -F.");
    }
    return reply_created(request, add_job(request, NULL, description, fault), fault);
}

/* Members that could also stand in the query are held to the same rules. */
static bool check_members(const struct request *request, json_t *object, struct fault *fault)
{
    char known[512] = "path ";
    route_parameters(request->route, known + strlen(known), sizeof known - strlen(known));
    struct query seen = {0};
    for (void *at = json_object_iter(object); at; at = json_object_iter_next(object, at)) {
        const char *name = json_object_iter_key(at);
        const json_t *value = json_object_iter_value(at);
        char pointer[sizeof fault->pointer];
        text_format(pointer, sizeof pointer, "/%s", name);
        if (strcmp(name, "phantom") == 0 || strcmp(name, "live") == 0 ||
            (strcmp(name, "geometry") == 0 && json_object_get(object, "live"))) {
            continue;
        }
        if (!query_add(&seen, known, name, json_string_value(value), json_string_length(value),
                       fault)) {
            return FAIL_FIELD(fault, pointer, "%s", fault->detail);
        }
        if (!json_is_string(value) && !json_is_null(value)) {
            return FAIL_FIELD(fault, pointer, "%s must be a string.", name);
        }
    }
    if (!recipe_check(request, query_text(&seen, "recipe"), fault)) {
        return false;
    }
    return !query_text(&seen, "path") + !json_object_get(object, "phantom") +
                   !json_object_get(object, "live") ==
               2 ||
           FAIL_FIELD(fault, "/path",
                      "As JSON, a dataset is either {\"path\": \"FILE\"}, {\"phantom\": {}} or "
                      "{\"live\": {...}}. To "
                      "upload a scan, send the file itself as the body.");
}

static json_t *import_or_simulate(struct request *request, json_t *object, struct fault *fault)
{
    json_t *overrides = inputs_overrides(request, object);
    if (!check_members(request, object, fault) || !(overrides || FAIL_MEMORY(fault))) {
        json_decref(overrides);
        return NULL;
    }
    struct new_input input = {
        .kind = INPUT_DATASET,
        .name = find_text(request, object, "name"),
        .overrides = overrides,
        .file = database_text(object, "path"),
    };
    const json_t *phantom = json_object_get(object, "phantom");
    struct live_order order = {NULL, input.name, json_object_get(object, "live"),
                               json_object_get(object, "geometry")};
    if (order.terms && json_object_size(overrides) > 0) {
        json_decref(overrides);
        fault_set(
            fault, FAULT_INVALID, "/live",
            "A live scan has no file, so it takes none of a file's parameters. Put kind in live.");
        return NULL;
    }
    json_t *description = order.terms ? live_create(request->service, order, fault)
                          : phantom   ? inputs_simulate(request->service, input, phantom, fault)
                                      : inputs_import(request->service, input, fault);
    json_decref(overrides);
    return description;
}

/* The body's first bytes tell whether it is JSON, since clients often send a wrong Content-Type. */
bool inputs_create(struct request *request, struct fault *fault)
{
    struct service *service = request->service;
    if (request->body.stored == 0) {
        return FAIL(fault, FAULT_WRONG_FORMAT,
                    "The body is empty. Send the scan's file: curl --data-binary @FILE.");
    }
    if (!json_text_sniff(request->body.path)) {
        return request_continue(request, POOL_READER, ingest_body);
    }
    json_t *object = json_text_load(request->body.path, service->settings->json, fault);
    if (!object) {
        return false;
    }
    json_t *description =
        is_dataset(request)
            ? add_job(request, object, import_or_simulate(request, object, fault), fault)
            : inputs_add_geometry(service, input_of(request, NULL), object, fault);
    json_decref(object);
    return reply_created(request, description, fault);
}

static void write_document(struct request *request, const json_t *row, struct buffer *body)
{
    if (is_dataset(request)) {
        live_show(request->service, row, body);
    } else {
        buffer_add_text(body, database_text(row, "document"));
    }
}

bool inputs_list(struct request *request, struct fault *fault)
{
    struct page page;
    size_t limit;
    return resources_page(request, &page, &limit, fault) &&
           reply_page(request,
                      input_table_list(request->service->store.database, kind_of(request),
                                       query_text(&request->query, "name"), page, fault),
                      limit, write_document, fault);
}

bool inputs_get(struct request *request, struct fault *fault)
{
    json_t *row =
        input_table_get(request->service->store.database, kind_of(request), request->id, fault);
    if (!row) {
        return false;
    }
    struct buffer body = {0};
    write_document(request, row, &body);
    buffer_add_text(&body, "\n");
    json_decref(row);
    return reply_buffer(request, MHD_HTTP_OK, TYPE_JSON, &body, fault);
}

bool inputs_remove(struct request *request, struct fault *fault)
{
    if (!inputs_delete(request->service, kind_of(request), request->id, fault)) {
        return false;
    }
    live_forget(request->service, request->id);
    return reply_empty(request, MHD_HTTP_NO_CONTENT, fault);
}
