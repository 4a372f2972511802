#include "server/pictures/solved_trial.h"

#include <stdlib.h>

#include "server/inputs/inputs.h"
#include "server/inputs/job_inputs.h"
#include "server/pipeline/pipeline.h"
#include "server/pipeline/trial.h"
#include "server/recipes/overlay.h"
#include "server/runtime/clock.h"
#include "solver/base/memory.h"
#include "storage/base/json_text.h"

static const double most_seconds = 20;

struct watcher {
    const struct service *service;
    struct trial_report *report;
    struct picture *picture;
    double deadline;
};

static void on_warning(void *context, const char *text)
{
    json_array_append_new(((struct watcher *)context)->report->warnings, json_string(text));
}

static void on_resolved(void *context, const json_t *request, const json_t *tuning)
{
    (void)tuning;
    struct trial_report *report = ((struct watcher *)context)->report;
    const json_t *geometry = json_object_get(request, "geometry");
    report->center = json_number_value(json_object_get(geometry, "center"));
    report->roll = json_number_value(json_object_get(geometry, "detector_roll"));
    report->direction = json_number_value(json_object_get(geometry, "direction"));
}

static void on_cycle(void *context, const json_t *data, const float *image, size_t size)
{
    (void)data;
    struct picture *picture = ((struct watcher *)context)->picture;
    picture->width = picture->height = size;
    if (picture->values ||
        (picture->values = memory_array(size_product(size, size), sizeof *image))) {
        memcpy(picture->values, image, size * size * sizeof *image);
    }
}

static enum reconstruction_wish on_wish(void *context)
{
    const struct watcher *watcher = context;
    return atomic_load(&watcher->service->stopping) ? RECONSTRUCTION_ABANDON
           : clock_steady() > watcher->deadline     ? RECONSTRUCTION_FINISH
                                                    : RECONSTRUCTION_CONTINUE;
}

/* The request for just the rows that make the preview's slice. A new reference. */
static json_t *narrow(const json_t *request, const struct job_inputs *inputs, struct fault *fault)
{
    const struct spec *spec = inputs->spec;
    size_t row = spec_file_row(spec, spec_data_row(spec, spec->request.preview_row));
    bool cone = spec_beam(spec)->row_beam != spec->beam;
    json_t *changes =
        json_pack("{s{sI sI sn} sI s{ss*} s{ss*} s{sn}}", "rows", "start", (json_int_t)row, "stop",
                  (json_int_t)size_min(row + spec->request.bin, spec->shape.rows), "step",
                  "preview_row", (json_int_t)row, "geometry", "beam", cone ? "fan" : NULL,
                  "prepare", "diagnose", "none", "solver", "slab");
    json_t *whole = recipe_overlay(json_object_get(inputs->recipe, "request"), request, fault);
    json_t *narrowed =
        whole && (changes || FAIL_MEMORY(fault)) ? recipe_overlay(whole, changes, fault) : NULL;
    json_decref(whole);
    json_decref(changes);
    return narrowed;
}

static bool solve(struct service *service, const struct job_inputs *inputs, struct watcher *watcher,
                  struct fault *fault)
{
    char folder[PATH_MAX], output[PATH_MAX];
    if (!store_make_temporary(&service->store, folder, fault)) {
        return false;
    }
    struct reconstruction_setup setup = {.spec = inputs->spec,
                                         .scan = inputs->scan,
                                         .work_folder = folder,
                                         .output = output,
                                         .threads = 1};
    struct reconstruction_observer observer = {watcher, .warning = on_warning,
                                               .resolved = on_resolved, .cycle = on_cycle,
                                               .wish = on_wish};
    struct reconstruction_outcome outcome;
    bool ok = (!HAS(&inputs->spec->request, start_job) ||
               FAIL_FIELD(fault, "/solver/start/job",
                          "A trial cannot start from a job. Leave that out.")) &&
              files_join(output, folder, "trial.h5", fault) &&
              pipeline_run(&setup, &observer, &outcome, fault) &&
              (watcher->picture->values || FAIL_MEMORY(fault));
    if (ok && strcmp(outcome.stop_reason, "finish") == 0) {
        on_warning(watcher, "The trial took too long, and was finished early.");
    }
    files_remove(folder);
    return service_check_running(service, fault) && ok;
}

bool solved_trial(struct service *service, const json_t *request, struct trial_report *report,
                  struct picture *picture, struct fault *fault)
{
    struct job_inputs inputs;
    bool ok = job_inputs_open(&inputs, service, request, fault) &&
              (!inputs.open || FAIL(fault, FAULT_CONFLICT, INPUT_STILL_OPEN)) &&
              trial_check(inputs.spec, fault);
    json_t *narrowed = ok ? narrow(request, &inputs, fault) : NULL;
    job_inputs_close(&inputs);
    struct watcher watcher = {service, report, picture, clock_steady() + most_seconds};
    ok = narrowed && job_inputs_open(&inputs, service, narrowed, fault) &&
         solve(service, &inputs, &watcher, fault);
    job_inputs_close(&inputs);
    json_decref(narrowed);
    return ok;
}
