/* Solving a job's slabs (slab.h), the preview's first. Where each is one slice, every lane of
 * threads takes one after another; thicker ones get all the threads. Memory does not grow with
 * their number. */
#include <stdlib.h>

#include "server/pipeline/checkpoint.h"
#include "server/pipeline/source.h"
#include "server/request/slab.h"
#include "solver/base/memory.h"

/* A checkpoint waits this long, and at least this many times as long as the last one took. */
static const double checkpoint_seconds = 1, checkpoint_patience = 30;

struct stack {
    struct run *run;
    struct lane *lanes;
    size_t lane_count, preview_slab;
    atomic_size_t next;
    atomic_size_t preview_cycle;
    pthread_mutex_t saving; /* guards save_at, and the run's checkpoint */
    double save_at;
};

struct lane {
    struct stack *stack;
    pthread_t thread;
    size_t threads;
    struct crew crew;
    struct source source;
    struct solver *solver;
    float *image, *truth;
    struct slab slab;
    double slices; /* how much of its slab is done; guarded by the run's mutex */
    double save_at;
    struct fault fault;
    bool broken; /* the monitor met `fault`, or has paused */
    bool paused; /* which must not stop the other lanes before they too have saved */
};

static double next_checkpoint(const struct run *run, double began)
{
    double now = run_clock(), least = fmax(checkpoint_seconds, run->request->checkpoint_seconds);
    return now + fmax(least, checkpoint_patience * (now - began));
}

static bool save_run(struct stack *stack, bool now, struct fault *fault)
{
    bool ok = true;
    if ((now ? pthread_mutex_lock(&stack->saving) : pthread_mutex_trylock(&stack->saving)) == 0) {
        double began = run_clock();
        if (now || began >= stack->save_at) {
            ok = checkpoint_save_run(stack->run, fault);
            stack->save_at = next_checkpoint(stack->run, began);
        }
        pthread_mutex_unlock(&stack->saving);
    }
    return ok;
}

/* The run's record goes first, so that the history is never behind a saved iterate. */
static bool save_slab(struct lane *lane)
{
    double began = run_clock();
    bool pausing = run_wish(lane->stack->run) == RECONSTRUCTION_PAUSE;
    if (began < lane->save_at && !pausing) {
        return true;
    }
    bool ok =
        save_run(lane->stack, true, &lane->fault) &&
        checkpoint_save_slice(lane->stack->run, lane->slab.kept.begin, lane->solver, &lane->fault);
    lane->save_at = next_checkpoint(lane->stack->run, began);
    lane->paused = ok && pausing;
    return ok && !pausing;
}

static void report_progress(const struct stack *stack)
{
    struct run *run = stack->run;
    double slices = (double)run->done;
    for (size_t i = 0; i < stack->lane_count; i++) {
        slices += stack->lanes[i].slices;
    }
    run_progress(run, 1, slices / (double)run->spec->slices);
}

static bool holds_preview(const struct lane *lane)
{
    size_t preview = lane->stack->run->spec->preview_slice;
    return lane->slab.kept.begin <= preview && preview < lane->slab.kept.end;
}

static bool export_image(struct lane *lane, size_t slice)
{
    return run_export(lane->stack->run, lane->solver,
                      lane->slab.lead + slice - lane->slab.kept.begin, lane->image, &lane->fault);
}

/* Whether the file's true image is of the result's slices. */
static bool has_truth(const struct run *run)
{
    const struct spec *spec = run->spec;
    return scan_truth_size(run->request->scan) == run->values.geometry.grid_size &&
           (run->geometry.beam != BEAM_CONE ||
            (spec->rows == spec->shape.rows && spec->slices == spec->rows &&
             run->geometry.grid_height == 0));
}

/* Over the slices that the slab keeps; NAN where there is nothing to compare with. */
static bool measure_error(struct lane *lane, double *error)
{
    const struct run *run = lane->stack->run;
    size_t pixels = run->values.geometry.grid_size * run->values.geometry.grid_size;
    double distance = 0, norm = 0;
    for (size_t slice = lane->slab.kept.begin; lane->truth && slice < lane->slab.kept.end;
         slice++) {
        size_t row = run->values.rows.begin + slice * run->values.bin;
        if (!scan_read_truth(run->request->scan, row, lane->truth, &lane->fault) ||
            !export_image(lane, slice)) {
            return false;
        }
        distance += floats_squared_distance(lane->image, lane->truth, pixels);
        norm += floats_dot(lane->truth, lane->truth, pixels);
    }
    *error = norm > 0 ? sqrt(distance / norm) : NAN;
    return true;
}

static json_t *describe_cycle(const struct run *run, const struct measures *measures, double error)
{
    /* After a restart the set-up may have been quicker than the first time. */
    const json_t *last = json_array_get(run->history, json_array_size(run->history) - 1);
    double seconds = fmax(measures->seconds + run->plan_seconds,
                          json_number_value(json_object_get(last, "seconds")));
    return json_pack("{sI sf sf sf sf sf sf so*}", "cycle", (json_int_t)measures->cycle,
                     "residual_norm", measures->residual_norm, "relative_residual",
                     measures->relative_residual, "objective", measures->objective, "change",
                     measures->change, "step", measures->step, "seconds", seconds, "relative_error",
                     isnan(error) ? NULL : json_real(error));
}

static bool report_cycle(struct lane *lane, const struct measures *measures)
{
    struct run *run = lane->stack->run;
    const struct stop_settings *stop = &run->values.solver.stop;
    bool preview = holds_preview(lane), ok = true;
    json_t *data = NULL;
    if (preview) {
        double error;
        if (!measure_error(lane, &error) || !export_image(lane, run->spec->preview_slice)) {
            return false;
        }
        data = describe_cycle(run, measures, error);
        lane->stack->preview_cycle = measures->cycle;
    }
    pthread_mutex_lock(&run->mutex);
    if (preview) {
        ok = json_array_append_new(run->history, data) == 0 || FAIL_MEMORY(&lane->fault);
    }
    if (preview && ok && run->observer->cycle) {
        run->observer->cycle(run->observer->context, data, lane->image,
                             run->values.geometry.grid_size);
    }
    lane->slices = (double)(lane->slab.kept.end - lane->slab.kept.begin) *
                   fmin(1, fmax((double)measures->cycle / (double)stop->cycles,
                                stop->seconds > 0 ? measures->seconds / stop->seconds : 0));
    report_progress(lane->stack);
    pthread_mutex_unlock(&run->mutex);
    return ok;
}

/* They go as far as it did. If it had run its course that would stop nothing, so they get one. */
size_t run_finish_limit(struct run *run)
{
    if (run->outcome.stop_reason == stop_reason_name(STOP_MONITOR)) {
        return run->outcome.cycle;
    }
    run->cut_short = true;
    run_warn(run, "The job was finished early: the rows that were left got fewer cycles than "
                  "the preview row.");
    return 1;
}

/* Asked to finish, the preview stops at once, and the other slabs follow it. */
static bool goes_on(const struct lane *lane, size_t cycle)
{
    struct run *run = lane->stack->run;
    size_t shown = run->request->shown_cycles;
    if (run_wish(run) != RECONSTRUCTION_FINISH) {
        return true;
    }
    if (holds_preview(lane)) {
        return cycle < shown;
    }
    pthread_mutex_lock(&run->mutex);
    size_t limit = run->outcome.stop_reason ? run_finish_limit(run)
                                            : size_max(shown, lane->stack->preview_cycle + 1);
    pthread_mutex_unlock(&run->mutex);
    return cycle < limit;
}

static bool after_cycle(void *context, struct solver *solver, const struct measures *measures,
                        bool last)
{
    (void)solver;
    struct lane *lane = context;
    lane->broken = !report_cycle(lane, measures);
    if (lane->broken || last || !goes_on(lane, measures->cycle)) {
        return false;
    }
    lane->broken = !save_slab(lane);
    return !lane->broken;
}

/* The earlier result's slices under the slab; in a cone's margins, the nearest that there are. */
static bool read_start(const struct lane *lane, float **start, struct fault *fault)
{
    const struct run *run = lane->stack->run;
    size_t pixels = run->values.geometry.grid_size * run->values.geometry.grid_size;
    *start = memory_array(size_product(run->geometry.grid_slices, pixels), sizeof **start);
    bool ok = *start || FAIL_MEMORY(fault);
    for (size_t k = 0; ok && k < run->geometry.grid_slices; k++) {
        size_t slice = size_max(lane->slab.kept.begin + k, lane->slab.lead) - lane->slab.lead;
        ok = result_read_slice(run->start, size_min(slice, run->spec->slices - 1),
                               *start + k * pixels, fault);
    }
    return ok;
}

/* A state that is ahead of the history, as in a copy of a folder in use, would leave a gap in it.
 */
static bool resume_slab(struct lane *lane)
{
    struct run *run = lane->stack->run;
    return checkpoint_load_slice(run, lane->slab.kept.begin, lane->solver) &&
           (!holds_preview(lane) ||
            solver_cycles_done(lane->solver) <= json_array_size(run->history));
}

static bool start_slab(struct lane *lane)
{
    struct run *run = lane->stack->run;
    struct fault *fault = &lane->fault;
    size_t size = run->values.geometry.grid_size;
    const float *data = source_read_rows(&lane->source, lane->slab.rows, lane->crew.team, fault);
    float *start = NULL;
    bool ok = data && (!run->start || read_start(lane, &start, fault));
    struct problem problem = {.data = data,
                              .start = start,
                              .start_size = size,
                              .start_scale = (float)run->geometry.grid_pixel};
    if (ok) {
        solver_start(lane->solver, &run->values.solver, &problem);
    }
    if (ok && run->resumed && !resume_slab(lane)) {
        solver_start(lane->solver, &run->values.solver, &problem);
    }
    free(start);
    if (!ok) {
        return false;
    }
    lane->save_at = fmax(lane->save_at, next_checkpoint(run, run_clock()));
    if (!holds_preview(lane)) {
        return true;
    }
    pthread_mutex_lock(&run->mutex);
    while (json_array_size(run->history) > solver_cycles_done(lane->solver)) {
        json_array_remove(run->history, json_array_size(run->history) - 1);
    }
    if (lane->source.outliers) {
        run_warn(run, "%zu outliers were replaced in the preview %s.", lane->source.outliers,
                 slab_coupled(&run->values) ? "volume" : "row");
    }
    pthread_mutex_unlock(&run->mutex);
    if (!has_truth(run)) {
        return true;
    }
    lane->truth = memory_array(size_product(size, size), sizeof(float));
    return lane->truth || FAIL_MEMORY(fault);
}

static void record_slab(struct lane *lane, const struct outcome *outcome)
{
    struct run *run = lane->stack->run;
    struct range kept = lane->slab.kept;
    pthread_mutex_lock(&run->mutex);
    for (size_t slice = kept.begin; slice < kept.end; slice++) {
        run->done += isnan(run->residuals[slice]) != 0;
        run->residuals[slice] =
            run->values.slab > 1
                ? solver_row_residual(lane->solver, lane->slab.lead + slice - kept.begin)
                : outcome->measures.residual_norm;
    }
    lane->slices = 0;
    if (holds_preview(lane)) {
        run->outcome = (struct reconstruction_outcome){stop_reason_name(outcome->reason),
                                                       outcome->measures.cycle,
                                                       outcome->measures.residual_norm};
        if (outcome->measures.relative_residual > 1.01 && run->values.solver.method != METHOD_FBP) {
            run_warn(run, "The result fits the data worse than an empty image would. Check the "
                          "bounds, and lower solver.step.initial or solver.relaxation.");
        }
    }
    if (run->observer->rows) {
        run->observer->rows(run->observer->context, run->done, run->spec->slices);
    }
    report_progress(lane->stack);
    pthread_mutex_unlock(&run->mutex);
}

static bool solve_slab(struct lane *lane)
{
    struct run *run = lane->stack->run;
    struct monitor monitor = {lane, holds_preview(lane), after_cycle};
    struct outcome outcome;
    if (!start_slab(lane) || !solver_run(lane->solver, &monitor, &outcome, &lane->fault) ||
        lane->broken) {
        return false;
    }
    for (size_t slice = lane->slab.kept.begin; slice < lane->slab.kept.end; slice++) {
        if (!export_image(lane, slice) ||
            !result_write_slice(run->result, slice, lane->image, &lane->fault)) {
            return false;
        }
    }
    record_slab(lane, &outcome);
    checkpoint_remove_slice(run, lane->slab.kept.begin);
    return save_run(lane->stack, false, &lane->fault);
}

/* The next slab that is not done; false when there is none. */
static bool claim_slab(struct lane *lane)
{
    struct run *run = lane->stack->run;
    size_t preview = lane->stack->preview_slab, turn;
    while ((turn = lane->stack->next++) < slab_count(run->spec, &run->values)) {
        lane->slab =
            slab_at(run->spec, &run->values, turn == 0 ? preview : turn - (turn <= preview));
        for (size_t slice = lane->slab.kept.begin; slice < lane->slab.kept.end; slice++) {
            if (isnan(run->residuals[slice])) {
                return true;
            }
        }
    }
    return false;
}

static void fail_run(struct run *run, const struct fault *fault)
{
    pthread_mutex_lock(&run->mutex);
    if (!run->failed) {
        run->fault = *fault;
        run->failed = true;
    }
    pthread_mutex_unlock(&run->mutex);
}

static void *work_lane(void *context)
{
    struct lane *lane = context;
    struct run *run = lane->stack->run;
    size_t size = run->values.geometry.grid_size;
    lane->image = memory_array(size_product(size, size), sizeof(float));
    bool ok = (lane->image || FAIL_MEMORY(&lane->fault)) &&
              source_create(&lane->source, run->spec, run->request->scan, &lane->fault) &&
              crew_start(&lane->crew, run, lane->threads, &lane->fault);
    lane->source.team = lane->crew.team;
    lane->solver =
        ok ? solver_create(run->plan, &run->values.solver, lane->crew.team, &lane->fault) : NULL;
    ok = lane->solver;
    while (ok && claim_slab(lane)) {
        ok = solve_slab(lane);
    }
    if (!ok && !lane->paused) {
        fail_run(run, &lane->fault);
    }
    solver_destroy(lane->solver);
    crew_stop(&lane->crew);
    source_destroy(&lane->source);
    free(lane->image);
    free(lane->truth);
    return NULL;
}

bool run_slices(struct run *run, struct fault *fault)
{
    size_t threads = size_max(1, run->request->threads);
    struct stack stack = {
        .run = run,
        .lane_count = slab_coupled(&run->values)
                          ? 1
                          : size_max(1, size_min(threads, run->spec->slices - run->done)),
        .preview_slab = slab_keeping(run->spec, &run->values, run->spec->preview_slice),
        .saving = PTHREAD_MUTEX_INITIALIZER,
        .save_at = next_checkpoint(run, run_clock()),
    };
    stack.lanes = memory_array(stack.lane_count, sizeof *stack.lanes);
    if (!stack.lanes) {
        return FAIL_MEMORY(fault);
    }
    for (size_t i = 0; i < stack.lane_count; i++) {
        struct range share = range_part(threads, i, stack.lane_count);
        stack.lanes[i] =
            (struct lane){.stack = &stack, .threads = run_team_size(run, share.end - share.begin)};
    }
    size_t started = 1;
    for (; started < stack.lane_count; started++) {
        int error =
            pthread_create(&stack.lanes[started].thread, NULL, work_lane, &stack.lanes[started]);
        if (error) {
            fault_set_errno(fault, error, "Cannot start a solver thread");
            fail_run(run, fault);
            break;
        }
    }
    work_lane(&stack.lanes[0]);
    for (size_t i = 1; i < started; i++) {
        pthread_join(stack.lanes[i].thread, NULL);
    }
    for (size_t i = 0; i < started; i++) {
        if (stack.lanes[i].paused) {
            fault_set(fault, FAULT_INTERRUPTED, "", "Interrupted.");
            fail_run(run, fault);
        }
    }
    if (run->failed && run->fault.kind == FAULT_INTERRUPTED) {
        save_run(&stack, true, fault);
    }
    free(stack.lanes);
    pthread_mutex_destroy(&stack.saving);
    *fault = run->fault;
    return !run->failed;
}
