/* Opening a dataset. */
#include <math.h>
#include <string.h>

#include "server/live/live.h"
#include "server/live/open_scan.h"
#include "server/request/request_json.h"
#include "solver/base/memory.h"
#include "solver/base/text.h"
#include "storage/base/json_text.h"
#include "storage/readers/units.h"

static bool check_lengths(const json_t *geometry, size_t views, struct fault *fault)
{
    static const char *const tables[] = {"angles", "shifts", "vectors"};
    for (size_t i = 0; i < COUNT_OF(tables); i++) {
        const json_t *table = json_object_get(geometry, tables[i]);
        char pointer[32];
        text_format(pointer, sizeof pointer, "/geometry/%s", tables[i]);
        if (json_is_array(table) && json_array_size(table) != views) {
            return FAIL_FIELD(
                fault, pointer,
                "geometry.%s has %zu entries, but live.views is %zu. Give one for each view.",
                tables[i], json_array_size(table), views);
        }
    }
    const json_t *angles = json_object_get(geometry, "angles");
    return !json_is_object(angles) || json_number_value(json_object_get(angles, "step")) != 0 ||
           FAIL_FIELD(fault, "/geometry/angles/step",
                      "geometry.angles has no step. Give the angle between two views.");
}

/* A description has them in degrees. */
static bool convert_angles(json_t *geometry, struct fault *fault)
{
    const char *unit = json_string_value(json_object_get(geometry, "angle_unit"));
    const json_t *angles = json_object_get(geometry, "angles");
    double scale = unit ? units_degrees(unit) : 1;
    json_t *degrees =
        json_is_array(angles)
            ? json_array()
            : json_pack("{sf sf}", "start",
                        scale * json_number_value(json_object_get(angles, "start")), "step",
                        scale * json_number_value(json_object_get(angles, "step")));
    bool ok = degrees || FAIL_MEMORY(fault);
    for (size_t i = 0; ok && i < json_array_size(angles); i++) {
        ok = json_array_append_new(
                 degrees, json_real(scale * json_number_value(json_array_get(angles, i)))) == 0 ||
             FAIL_MEMORY(fault);
    }
    ok = ok && (!angles || json_put(geometry, "angles", json_incref(degrees), fault));
    json_decref(degrees);
    json_object_del(geometry, "angle_unit");
    return ok;
}

/* With the fields of an uploaded geometry under the given ones, and without nulls. */
static bool merge_geometry(struct service *service, const json_t *given, json_t *geometry,
                           struct fault *fault)
{
    const char *id = json_is_string(given) ? json_string_value(given) : database_text(given, "id"),
               *name;
    if (given && !json_is_null(given) && !json_is_object(given) && !id) {
        return FAIL_FIELD(fault, "/geometry",
                          "geometry must be an object, or an uploaded geometry's id.");
    }
    json_t *uploaded = id ? inputs_describe(service, INPUT_GEOMETRY, id, fault) : NULL, *value;
    if (id && !uploaded) {
        return fault->kind == FAULT_NOT_FOUND ? FAIL_FIELD(fault, "/geometry", "%s", fault->detail)
                                              : false;
    }
    bool ok = !uploaded || json_object_update(geometry, json_object_get(uploaded, "geometry")) == 0;
    json_decref(uploaded);
    if (json_object_get(given, "angles")) {
        json_object_del(geometry, "angle_unit"); /* that of the other angles */
    }
    json_object_foreach((json_t *)given, name, value)
    {
        ok = ok && (json_is_null(value) || strcmp(name, "id") == 0 ||
                    json_object_set(geometry, name, value) == 0);
    }
    return ok || FAIL_MEMORY(fault);
}

static bool check_limits(struct service *service, const struct live_terms *terms,
                         struct fault *fault)
{
    const struct service_settings *settings = service->settings;
    struct scan_shape shape = terms->shape;
    size_t bytes = shape.views * shape.rows * shape.columns * sizeof(float);
    pthread_mutex_lock(&service->live->lock);
    size_t open = service->live->count;
    pthread_mutex_unlock(&service->live->lock);
    if (bytes > settings->ingest.output_bytes || terms->frame_bytes > settings->max_upload) {
        return FAIL(
            fault, FAULT_TOO_LARGE,
            "The scan would take %.4g GB as 32-bit floats, and a frame %zu bytes. That is more "
            "than the daemon's --max-scan or --max-upload. Declare fewer views or rows.",
            (double)bytes / 1e9, terms->frame_bytes);
    }
    return open < settings->max_open ||
           FAIL(fault, FAULT_UNAVAILABLE,
                "%zu datasets are already open (--max-open). Close or delete one.", open);
}

static bool write_terms(const char *draft, const json_t *terms, const json_t *geometry,
                        struct fault *fault)
{
    char folder[PATH_MAX];
    json_t *all = json_pack("{sO sO}", TERMS_MEMBER, terms, "geometry", geometry);
    struct buffer text = {0};
    json_text_add(&text, all, JSON_COMPACT);
    json_decref(all);
    bool ok = buffer_check(&text, fault) && files_join(folder, draft, PIECES_FOLDER, fault) &&
              files_make_folder(folder, fault) &&
              files_replace(folder, PIECES_TERMS_FILE,
                            &(struct files_part){text.bytes, text.length}, 1, fault);
    buffer_release(&text);
    return ok;
}

static json_t *publish(struct service *service, struct open_scan *scan, struct live_order order,
                       json_t *geometry, struct fault *fault)
{
    struct scan_shape shape = scan->terms.shape;
    bool angled = json_object_get(geometry, "angles") || json_object_get(geometry, "vectors");
    json_t *description =
        json_pack("{ss s{sI sI sI} ss* sO s[s*] sO}", "layout", "live", "shape", "views",
                  (json_int_t)shape.views, "rows", (json_int_t)shape.rows, "columns",
                  (json_int_t)shape.columns, "kind", scan->terms.kind, "geometry", geometry,
                  "warnings", angled ? NULL : DESCRIPTION_NO_ANGLES, "live", order.terms);
    char draft[PATH_MAX] = "";
    struct new_input input = {INPUT_DATASET, scan->id, order.name, .sha256 = ""};
    bool ok = (description || FAIL_MEMORY(fault)) &&
              store_make_temporary(&service->store, draft, fault) &&
              write_terms(draft, order.terms, geometry, fault);
    /* Listed first, so that nobody meets a row that is open without its scan. */
    pthread_mutex_lock(&scan->closing_lock);
    open_scan_list(service->live, scan, ok);
    json_t *document = ok ? inputs_add_folder(service, input, description, draft, fault) : NULL;
    open_scan_list(service->live, scan, document != NULL);
    pthread_mutex_unlock(&scan->closing_lock);
    files_remove(draft);
    json_decref(description);
    return document;
}

json_t *live_create(struct service *service, struct live_order order, struct fault *fault)
{
    char fresh[ID_SIZE];
    if (!order.id && !id_create(fresh, INPUT_DATASET[0], fault)) {
        return NULL;
    }
    if (order.id && live_is_open(service, order.id)) {
        fault_set(fault, FAULT_CONFLICT, "", "The dataset is open already.");
        return NULL;
    }
    struct open_scan *scan =
        open_scan_create(service, order.id ? order.id : fresh, order.terms, fault);
    json_t *geometry = json_object(), *document = NULL;
    if (scan && (geometry || FAIL_MEMORY(fault)) &&
        merge_geometry(service, order.geometry, geometry, fault) &&
        (json_object_size(geometry) == 0 || job_request_check_geometry(geometry, fault)) &&
        check_lengths(geometry, scan->terms.shape.views, fault) &&
        convert_angles(geometry, fault) && check_limits(service, &scan->terms, fault)) {
        document = publish(service, scan, order, geometry, fault);
    }
    open_scan_release(service->live, scan);
    json_decref(geometry);
    return document;
}
