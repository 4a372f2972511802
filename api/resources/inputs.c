/* Datasets and geometries. */
#include <string.h>

#include "api/resources/resources.h"
#include "api/routes.h"
#include "server/inputs.h"
#include "server/runtime/options.h"
#include "solver/base/text.h"

static const char *kind_of(const struct request *request)
{
    return strstr(request->route->path, "/datasets") ? INPUT_DATASET : INPUT_GEOMETRY;
}

/* The query's parameter, or else the field. */
static const char *find_text(const struct request *request, const json_t *fields, const char *name)
{
    const char *text = query_text(&request->query, name);
    return text ? text : json_string_value(json_object_get(fields, name));
}

json_t *inputs_overrides(const struct request *request, const json_t *fields)
{
    json_t *overrides = json_object();
    for (const char *const *name = ingest_override_names; *name; name++) {
        const char *text = find_text(request, fields, *name);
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
    return reply_json(request, MHD_HTTP_CREATED, description, fault) &&
           reply_header(request, "Location", "%s", location);
}

static struct arrival arrival_of(const struct request *request)
{
    return (struct arrival){
        .kind = kind_of(request),
        .name = query_text(&request->query, "name"),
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
    struct arrival arrival = arrival_of(request);
    arrival.overrides = overrides;
    json_t *description = inputs_ingest(request->service, arrival, fault);
    json_decref(overrides);
    const char *type = request_header(request, "Content-Type");
    if (!description && fault->kind == FAULT_WRONG_FORMAT && type && strstr(type, "multipart/")) {
        return FAIL(fault, FAULT_WRONG_FORMAT,
                    "The body is a form. Send the file itself: curl --data-binary @FILE, not -F.");
    }
    return reply_created(request, description, fault);
}

/* Those fields that could also stand in the query are held to the same rules. */
static bool check_order(const struct request *request, json_t *fields, struct fault *fault)
{
    char known[512] = "path ";
    routes_parameters(request->route, known + strlen(known), sizeof known - strlen(known));
    struct query seen = {0};
    for (void *at = json_object_iter(fields); at; at = json_object_iter_next(fields, at)) {
        const char *name = json_object_iter_key(at);
        const json_t *value = json_object_iter_value(at);
        char pointer[sizeof fault->pointer];
        text_format(pointer, sizeof pointer, "/%s", name);
        if (strcmp(name, "phantom") == 0) {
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
    return !query_text(&seen, "path") != !json_object_get(fields, "phantom") ||
           FAIL_FIELD(fault, "/path",
                      "As JSON, a dataset is either {\"path\": \"FILE\"} or {\"phantom\": {}}. To "
                      "upload a scan, send the file itself as the body.");
}

static bool order_dataset(struct request *request, json_t *fields, struct fault *fault)
{
    if (!check_order(request, fields, fault)) {
        return false;
    }
    json_t *overrides = inputs_overrides(request, fields);
    if (!overrides) {
        return FAIL_MEMORY(fault);
    }
    struct arrival arrival = {
        .kind = INPUT_DATASET,
        .name = find_text(request, fields, "name"),
        .overrides = overrides,
        .file = database_text(fields, "path"),
    };
    const json_t *phantom = json_object_get(fields, "phantom");
    json_t *description = phantom ? inputs_simulate(request->service, arrival, phantom, fault)
                                  : inputs_import(request->service, arrival, fault);
    json_decref(overrides);
    return reply_created(request, description, fault);
}

static bool add_geometry(struct request *request, json_t *fields, struct fault *fault)
{
    return reply_created(
        request, inputs_add_geometry(request->service, arrival_of(request), fields, fault), fault);
}

/* What the body is, its first bytes tell; Content-Type is too often wrong. */
static bool create(struct request *request,
                   bool (*from_json)(struct request *, json_t *, struct fault *),
                   struct fault *fault)
{
    if (request->body.stored == 0) {
        return FAIL(fault, FAULT_WRONG_FORMAT,
                    "The body is empty. Send an HDF5 file: curl --data-binary @FILE.");
    }
    if (!json_text_sniff(request->body.path)) {
        return request_continue(request, POOL_READER, ingest_body);
    }
    json_t *fields = json_text_load(request->body.path, request->service->settings->json, fault);
    bool ok = fields && from_json(request, fields, fault);
    json_decref(fields);
    return ok;
}

bool datasets_create(struct request *request, struct fault *fault)
{
    return create(request, order_dataset, fault);
}

bool geometries_create(struct request *request, struct fault *fault)
{
    return create(request, add_geometry, fault);
}

static void write_document(struct request *request, const json_t *row, struct buffer *body)
{
    (void)request;
    buffer_add_text(body, database_text(row, "document"));
}

bool inputs_list(struct request *request, struct fault *fault)
{
    struct page page;
    size_t limit;
    return resources_page(request, &page, &limit, fault) &&
           reply_page(
               request,
               input_table_list(request->service->store.database, kind_of(request), page, fault),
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
    buffer_format(&body, "%s\n", database_text(row, "document"));
    json_decref(row);
    return reply_buffer(request, MHD_HTTP_OK, TYPE_JSON, &body, fault);
}

bool inputs_remove(struct request *request, struct fault *fault)
{
    return inputs_delete(request->service, kind_of(request), request->id, fault) &&
           reply_empty(request, MHD_HTTP_NO_CONTENT, fault);
}
