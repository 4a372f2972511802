#include "server/follow/follow.h"

#include <stdlib.h>

#include "server/follow/live_row.h"
#include "server/live/live.h"
#include "server/request/slab.h"
#include "server/runtime/clock.h"
#include "solver/base/memory.h"
#include "solver/prepare/binning.h"
#include "solver/sketch/sketch.h"

static const double least_interval = 0.05; /* seconds between two pictures */
static const double quiet_before_tuning = 0.5, longest_wait = 60, turn_seconds = 0.05;

struct follower {
    struct service *service;
    const struct spec *spec;
    const struct reconstruction_observer *observer;
    char folder[PATH_MAX];
    struct live_cursor cursor;
    struct live_row row;
    struct sketch *sketch; /* NULL if there is no picture to be had */
    float *picture;
    size_t size, cycle, threads;
    double taken_at, shown_at, seconds;
    bool yielding; /* the present work is given up for any news */
};

/* One row by itself, so a cone's is a fan. */
static struct geometry row_geometry(const struct spec *spec)
{
    struct geometry geometry = slab_geometry(spec);
    geometry.beam = spec_beam(spec)->row_beam;
    geometry.grid_size = slab_result_size(spec);
    geometry.rows = geometry.grid_slices = 1;
    geometry.center_row = geometry.grid_height = 0;
    geometry.angles = NULL;
    geometry.path = (struct path){0};
    return geometry;
}

size_t follow_bytes(const struct spec *spec)
{
    struct geometry geometry = row_geometry(spec);
    return sketch_bytes(&geometry) + spec->shape.views * spec->shape.columns * sizeof(float);
}

/* Only the orbit's plane is a fan in a cone. */
static size_t followed_row(const struct spec *spec)
{
    double middle =
        fmin(fmax(round(spec_detector(spec).center_row), 0), (double)spec->shape.rows - 1);
    return spec_beam(spec)->rows_independent ? spec->request.preview_row : (size_t)middle;
}

static bool start_sketch(struct follower *follower, const json_t *terms_json, struct fault *fault)
{
    const struct spec *spec = follower->spec;
    const struct job_request *request = &spec->request;
    const struct regularizer_settings *regularizer = &request->solver.regularizer;
    struct geometry geometry = row_geometry(spec);
    bool weighed = regularizer->kind == REGULARIZER_TV && request->solver.fidelity == FIDELITY_L2 &&
                   regularizer->weight > 0;
    struct sketch_setup setup = {geometry,
                                 isnan(request->geometry.center),
                                 isnan(request->geometry.direction),
                                 weighed ? regularizer->weight : NAN,
                                 regularizer->strength > 0 ? regularizer->strength : 1,
                                 GIVEN(request, lower) ? request->lower * geometry.grid_pixel : NAN,
                                 GIVEN(request, upper) ? request->upper * geometry.grid_pixel
                                                       : INFINITY};
    struct live_terms terms;
    follower->size = geometry.grid_size;
    follower->threads =
        size_max(1, size_min(follower->service->settings->threads, beam_most_threads(&geometry)));
    follower->picture = memory_array(follower->size * follower->size, sizeof(float));
    return (follower->picture || FAIL_MEMORY(fault)) &&
           live_terms_read(terms_json, &terms, fault) &&
           live_row_init(&follower->row, &terms, followed_row(spec), fault) &&
           (follower->sketch = sketch_create(&setup, fault));
}

static void add_line(struct follower *follower, struct live_line line)
{
    const struct spec *spec = follower->spec;
    const struct job_request *request = &spec->request;
    size_t offset = line.number - request->views.begin;
    if (!range_holds(request->views, line.number) || offset % request->view_step != 0) {
        return;
    }
    double sense = isnan(request->geometry.direction) ? spec_presumed_direction(spec)
                   : request->geometry.direction < 0  ? -1
                                                      : 1;
    struct sinogram chosen = {line.values + spec->columns.begin, 1, range_length(spec->columns),
                              NULL};
    binning_apply(&chosen, request->bin);
    sketch_add(follower->sketch, chosen.values,
               isnan(line.degrees) ? spec->angles[offset / request->view_step]
                                   : sense * line.degrees * M_PI / 180);
}

static bool take_pieces(struct follower *follower, const struct buffer *pieces, struct fault *fault)
{
    const struct reconstruction_observer *observer = follower->observer;
    bool ok = buffer_check(pieces, fault), anew;
    for (size_t at = 0; ok && at < pieces->length / sizeof(struct piece); at++) {
        ok = live_row_take(&follower->row, follower->folder,
                           ((const struct piece *)pieces->bytes)[at], fault);
    }
    if (!ok || pieces->length == 0) {
        return ok;
    }
    ok = live_row_calibrate(&follower->row, &anew, fault);
    observer->waiting(observer->context, ok ? NULL : fault->detail); /* more flats may mend it */
    if (anew) {
        sketch_forget(follower->sketch);
    }
    for (struct live_line line; live_row_next(&follower->row, &line);) {
        add_line(follower, line);
    }
    return ok || fault->kind == FAULT_UNUSABLE_FILE;
}

static bool is_wanted(const struct follower *follower)
{
    return follower->observer->wish(follower->observer->context) == RECONSTRUCTION_CONTINUE;
}

/* A round keeps its threads, since it is short and somebody is watching. A search takes turns. */
static bool may_go_on(void *context)
{
    struct follower *follower = context;
    const struct reconstruction_observer *observer = follower->observer;
    if (follower->yielding && clock_steady() - follower->taken_at > turn_seconds) {
        observer->give_threads(observer->context, follower->threads);
        observer->take_threads(observer->context, follower->threads);
        follower->taken_at = clock_steady();
    }
    return is_wanted(follower) &&
           !(follower->yielding &&
             live_has_news(follower->service, follower->spec->request.dataset, &follower->cursor));
}

static bool show(struct follower *follower, const struct sketch_report *report, struct fault *fault)
{
    const struct spec *spec = follower->spec;
    const struct measures *measures = &report->measures;
    double center =
        (report->center + 0.5) * (double)spec->request.bin - 0.5 + (double)spec->columns.begin;
    json_t *data = json_pack(
        "{sI sf sf sf sf sf sf sI sb sf sf sb}", "cycle", (json_int_t)++follower->cycle,
        "residual_norm", measures->residual_norm, "relative_residual", measures->relative_residual,
        "objective", measures->objective, "change", measures->change, "step", measures->step,
        "seconds", follower->seconds, "views", (json_int_t)report->views, "following", true,
        "center", round(100 * center) / 100, "weight", report->weight, "settled", report->settled);
    if (!data) {
        return FAIL_MEMORY(fault);
    }
    sketch_export(follower->sketch, follower->picture);
    follower->observer->cycle(follower->observer->context, data, follower->picture, follower->size);
    follower->shown_at = clock_steady();
    json_decref(data);
    return true;
}

static bool work(struct follower *follower, enum sketch_need need, struct fault *fault)
{
    const struct reconstruction_observer *observer = follower->observer;
    struct thread_team *team = thread_team_create(follower->threads, fault);
    if (!team) {
        return false;
    }
    struct sketch_report report;
    follower->yielding = need == SKETCH_TUNING;
    thread_team_set_gate(team, may_go_on, follower);
    observer->take_threads(observer->context, follower->threads);
    double began = follower->taken_at = clock_steady();
    bool ok = follower->yielding ? sketch_tune(follower->sketch, team, fault)
                                 : sketch_round(follower->sketch, team, &report, fault);
    observer->give_threads(observer->context, follower->threads);
    thread_team_destroy(team);
    follower->seconds += clock_steady() - began;
    if (!ok && fault->kind == FAULT_DIVERGED) { /* the frames are kept all the same */
        observer->warning(observer->context, fault->detail);
        sketch_destroy(follower->sketch);
        follower->sketch = NULL;
        return true;
    }
    return ok ? follower->yielding || show(follower, &report, fault)
              : fault->kind == FAULT_INTERRUPTED;
}

static bool follow(struct follower *follower, struct fault *fault)
{
    const char *id = follower->spec->request.dataset;
    while (is_wanted(follower)) {
        enum sketch_need need = follower->sketch ? sketch_need(follower->sketch) : SKETCH_NOTHING;
        struct buffer pieces = {0};
        clock_sleep(fmax(0, follower->shown_at + least_interval - clock_steady()));
        enum live_state state = live_await(follower->service, id, &follower->cursor,
                                           need == SKETCH_ROUND    ? 0
                                           : need == SKETCH_TUNING ? quiet_before_tuning
                                                                   : longest_wait,
                                           &pieces, fault);
        bool ok =
            state == LIVE_OPEN && (!follower->sketch || take_pieces(follower, &pieces, fault));
        buffer_release(&pieces);
        if (!ok) { /* a close takes the pieces away */
            return !live_is_open(follower->service, id);
        }
        enum sketch_need now = follower->sketch ? sketch_need(follower->sketch) : SKETCH_NOTHING;
        if ((now == SKETCH_ROUND || (now == SKETCH_TUNING && need == now)) &&
            !work(follower, now, fault)) {
            return false;
        }
    }
    return FAIL(fault, FAULT_INTERRUPTED, "Interrupted.");
}

bool follow_dataset(struct service *service, const struct job_inputs *inputs, size_t cycle,
                    const struct reconstruction_observer *observer, struct fault *fault)
{
    struct follower follower = {service, inputs->spec, observer, .cycle = cycle};
    store_path(&service->store, follower.folder, STORE_DATASETS, inputs->spec->request.dataset,
               PIECES_FOLDER);
    bool posed = spec_beam(inputs->spec)->posed;
    if (posed) {
        observer->warning(observer->context, "Off a level circle no single row makes a slice, so "
                                             "there is no picture before the dataset is closed.");
    }
    observer->phase(observer->context, "following");
    bool ok = (posed || start_sketch(&follower, json_object_get(inputs->dataset, "live"), fault)) &&
              follow(&follower, fault);
    observer->waiting(observer->context, NULL);
    sketch_destroy(follower.sketch);
    live_row_release(&follower.row);
    free(follower.picture);
    return ok;
}
