#include "server/inputs/job_inputs.h"

#include <string.h>

#include "server/inputs/inputs.h"
#include "server/recipes/overlay.h"
#include "server/recipes/recipes.h"
#include "server/request/request_json.h"
#include "server/request/request_merge.h"
#include "server/request/resolve.h"

/* An id in a request that leads nowhere is a fault of that field, and not a missing page. */
static json_t *blame_field(json_t *found, const char *pointer, struct fault *fault)
{
    if (!found && fault->kind == FAULT_NOT_FOUND) {
        fault_set(fault, FAULT_INVALID, pointer, "%s", fault->detail);
    }
    return found;
}

static bool check_start(struct service *service, const char *id, const struct spec *spec,
                        struct fault *fault)
{
    json_t *job =
        blame_field(job_table_get(service->store.database, id, fault), "/solver/start/job", fault);
    bool ok = job && (strcmp(database_text(job, "state"), "succeeded") == 0 ||
                      FAIL_FIELD(fault, "/solver/start/job",
                                 "The job %s has no result to start from: its state is %s.", id,
                                 database_text(job, "state")));
    json_t *document = ok ? json_loads(database_text(job, "document"), 0, NULL) : NULL;
    const json_t *result = json_object_get(document, "result");
    ok = ok && (document || FAIL_MEMORY(fault)) &&
         spec_check_start(spec, database_count(result, "slices"), database_count(result, "size"),
                          fault);
    json_decref(document);
    json_decref(job);
    return ok;
}

static bool gather(struct job_inputs *inputs, struct service *service,
                   const struct job_request *request, struct fault *fault)
{
    if (!HAS(request, dataset)) {
        return FAIL_FIELD(fault, "/dataset",
                          "dataset is missing. Give the id that POST /v1/datasets returned.");
    }
    inputs->dataset = blame_field(inputs_describe(service, INPUT_DATASET, request->dataset, fault),
                                  "/dataset", fault);
    bool named = HAS(request, geometry.id);
    json_t *geometry =
        inputs->dataset && named
            ? blame_field(inputs_describe(service, INPUT_GEOMETRY, request->geometry.id, fault),
                          "/geometry", fault)
            : NULL;
    if (inputs->dataset && (geometry || !named)) {
        inputs->open = json_object_get(inputs->dataset, "live");
        inputs->scan = inputs->open ? scan_declare(inputs->dataset, fault)
                                    : inputs_open_scan(service, request->dataset, fault);
    }
    if (inputs->scan) {
        inputs->spec =
            spec_create(request, inputs->scan, json_object_get(geometry, "geometry"), fault);
    }
    json_decref(geometry);
    return inputs->spec &&
           (!HAS(request, start_job) ||
            check_start(service, request->start_job, inputs->spec, fault)) &&
           executor_fit(service->cluster, inputs->spec, service->settings->memory, fault);
}

static json_t *apply_recipe(struct job_inputs *inputs, const struct service *service,
                            const json_t *json, struct fault *fault)
{
    const char *name = database_text(json, "recipe");
    json_t *fields = name ? recipes_need(service, name, fault) : NULL;
    if (fields && !(inputs->recipe = json_pack("{ss so}", "name", name, "request", fields))) {
        fault_set_memory(fault);
    }
    return !name || inputs->recipe ? recipe_overlay(fields, json, fault) : NULL;
}

bool job_inputs_open(struct job_inputs *inputs, struct service *service, const json_t *json,
                     struct fault *fault)
{
    *inputs = (struct job_inputs){0};
    struct job_request request = {0};
    json_t *whole = apply_recipe(inputs, service, json, fault);
    bool ok = whole && job_request_read(&request, whole, fault) &&
              gather(inputs, service, &request, fault);
    json_decref(whole);
    job_request_release(&request);
    return ok;
}

void job_inputs_close(struct job_inputs *inputs)
{
    spec_destroy(inputs->spec);
    scan_close(inputs->scan);
    json_decref(inputs->dataset);
    json_decref(inputs->recipe);
    *inputs = (struct job_inputs){0};
}
