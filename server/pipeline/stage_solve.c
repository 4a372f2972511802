/* Solving a job's slabs (slab.h), the preview's first. Where each is one slice, several slab
 * workers take one after another; thicker ones go to a single worker with all the threads. Memory
 * does not grow with their number. */
#include <stdlib.h>

#include "server/pipeline/checkpoint.h"
#include "server/pipeline/preview.h"
#include "server/pipeline/slab_start.h"
#include "server/pipeline/stages.h"
#include "server/runtime/clock.h"
#include "solver/base/memory.h"
#include "solver/method/methods.h"

/* A checkpoint waits this long, and at least this many times as long as the last one took. */
static const double checkpoint_seconds = 1, checkpoint_patience = 30;

struct slab_queue {
    struct reconstruction *job;
    struct slab_worker *workers;
    size_t worker_count, preview_slab;
    double cycles; /* that a slab is expected to take; guarded by the job's mutex */
    atomic_size_t next;
    atomic_size_t preview_cycle;
    pthread_mutex_t saving; /* guards save_at, and the job's checkpoint */
    double save_at;
};

struct slab_worker {
    struct slab_queue *queue;
    pthread_t thread;
    size_t threads;
    struct slab_solver own;
    struct draft *draft; /* of a cone that is cut; else NULL */
    float *image;
    struct slab slab;
    double save_at;
    struct fault fault;
    bool broken; /* the monitor met `fault`, or has paused */
    bool paused; /* which must not stop the other workers before they too have saved */
};

static double next_checkpoint(const struct reconstruction *job, double began)
{
    double now = clock_steady(), least = fmax(checkpoint_seconds, job->setup->checkpoint_seconds);
    return now + fmax(least, checkpoint_patience * (now - began));
}

static bool save_progress(struct slab_queue *queue, bool now, struct fault *fault)
{
    bool ok = true;
    if ((now ? pthread_mutex_lock(&queue->saving) : pthread_mutex_trylock(&queue->saving)) == 0) {
        double began = clock_steady();
        if (now || began >= queue->save_at) {
            ok = checkpoint_save(queue->job, fault);
            queue->save_at = next_checkpoint(queue->job, began);
        }
        pthread_mutex_unlock(&queue->saving);
    }
    return ok;
}

/* The job's progress is saved first, so that the history is never behind a saved iterate. */
static bool save_slab(struct slab_worker *worker)
{
    double began = clock_steady();
    bool pausing = reconstruction_wish(worker->queue->job) == RECONSTRUCTION_PAUSE;
    if (began < worker->save_at && !pausing) {
        return true;
    }
    bool ok = save_progress(worker->queue, true, &worker->fault) &&
              checkpoint_save_slab(worker->queue->job, worker->slab.kept.begin, worker->own.solver,
                                   &worker->fault);
    worker->save_at = next_checkpoint(worker->queue->job, began);
    worker->paused = ok && pausing;
    return ok && !pausing;
}

static bool holds_preview(const struct slab_worker *worker)
{
    return slab_holds_preview(&worker->queue->job->spec, &worker->slab);
}

static bool export_image(struct slab_worker *worker, size_t slice)
{
    return reconstruction_export(worker->queue->job, worker->own.solver,
                                 worker->slab.lead + slice - worker->slab.kept.begin, worker->image,
                                 &worker->fault);
}

/* This slab will take so many cycles, and so, presumably, will those to come. Needs the mutex. */
static void expect_cycles(const struct slab_worker *worker, double cycles)
{
    struct reconstruction *job = worker->queue->job;
    double slabs =
        (double)(range_length(job->part) - job->done) / (double)range_length(worker->slab.kept);
    double each = slabs * job->costs.cycle + (holds_preview(worker) ? job->costs.projection : 0);
    job->pace.left = fmax(0, job->pace.left + (cycles - worker->queue->cycles) * each);
    worker->queue->cycles = cycles;
}

/* The next cycle, if there is one, and the residual, if it is yet to be measured. */
static void step_on(struct slab_worker *worker, bool cycles, bool measures)
{
    const struct costs *costs = &worker->queue->job->costs;
    double cycle = cycles ? costs->cycle : 0, projection = measures ? costs->projection : 0;
    thread_lease_step(&worker->own.lease, cycle + projection, (cycle > 0) + (projection > 0));
}

/* Without a limit on the time, a rule is taken to be half way to stopping the cycles. */
static void pace_cycle(struct slab_worker *worker, const struct measures *measures, bool last)
{
    struct reconstruction *job = worker->queue->job;
    const struct stop_settings *stop = &job->settings.stop;
    double cycle = (double)measures->cycle;
    step_on(worker, !last, last != holds_preview(worker));
    pthread_mutex_lock(&job->mutex);
    if (costs_open_ended(stop) && (last || !job->outcome.stop_reason)) {
        double likely = stop->seconds > 0 ? cycle * stop->seconds / measures->seconds
                                          : fmax(2 * cycle, worker->queue->cycles);
        expect_cycles(worker, last ? cycle : fmin(likely, (double)stop->cycles));
    }
    pthread_mutex_unlock(&job->mutex);
}

static bool report_cycle(struct slab_worker *worker, const struct measures *measures)
{
    if (!holds_preview(worker)) {
        return true;
    }
    bool ok = preview_report(worker->queue->job, worker->own.solver, &worker->slab, measures,
                             worker->image, &worker->fault);
    worker->queue->preview_cycle = measures->cycle;
    return ok;
}

/* Asked to finish, the preview stops at once, and the other slabs follow it. */
static bool goes_on(const struct slab_worker *worker, size_t cycle)
{
    struct reconstruction *job = worker->queue->job;
    size_t shown = job->setup->shown_cycles;
    if (reconstruction_wish(job) != RECONSTRUCTION_FINISH) {
        return true;
    }
    if (holds_preview(worker)) {
        return cycle < shown;
    }
    pthread_mutex_lock(&job->mutex);
    size_t limit = job->outcome.stop_reason ? reconstruction_finish_limit(job)
                                            : size_max(shown, worker->queue->preview_cycle + 1);
    if (job->cut_short) {
        struct range kept = worker->slab.kept, rough = job->rough.end ? job->rough : kept;
        job->rough =
            (struct range){size_min(rough.begin, kept.begin), size_max(rough.end, kept.end)};
    }
    pthread_mutex_unlock(&job->mutex);
    return cycle < limit;
}

static bool after_cycle(void *context, struct solver *solver, const struct measures *measures,
                        bool last)
{
    (void)solver;
    struct slab_worker *worker = context;
    pace_cycle(worker, measures, last);
    worker->broken = !report_cycle(worker, measures);
    if (worker->broken || last || !goes_on(worker, measures->cycle)) {
        return false;
    }
    worker->broken = !save_slab(worker);
    return !worker->broken;
}

static bool start_slab(struct slab_worker *worker)
{
    struct reconstruction *job = worker->queue->job;
    if (!slab_start(&worker->own, worker->draft, &worker->slab, &worker->fault)) {
        return false;
    }
    worker->save_at = fmax(worker->save_at, next_checkpoint(job, clock_steady()));
    if (holds_preview(worker)) {
        preview_begin(job, solver_cycles_done(worker->own.solver));
    }
    pthread_mutex_lock(&job->mutex);
    row_loader_tell(&worker->own.loader, job, false);
    pthread_mutex_unlock(&job->mutex);
    return true;
}

static void note_slab(struct slab_worker *worker, const struct outcome *outcome)
{
    struct reconstruction *job = worker->queue->job;
    struct range kept = worker->slab.kept;
    pthread_mutex_lock(&job->mutex);
    for (size_t slice = kept.begin; slice < kept.end; slice++) {
        job->done += isnan(job->residuals[slice]) != 0;
        job->residuals[slice] =
            slab_coupled(&job->spec) && spec_beam(&job->spec)->rows_independent
                ? solver_row_residual(worker->own.solver, worker->slab.lead + slice - kept.begin)
                : outcome->measures.residual_norm;
    }
    if (holds_preview(worker)) {
        job->outcome = (struct reconstruction_outcome){stop_reason_name(outcome->reason),
                                                       outcome->measures.cycle,
                                                       outcome->measures.residual_norm};
        if (outcome->measures.relative_residual > 1.01 &&
            !method_kind(job->settings.method)->direct) {
            reconstruction_warn(
                job, "The result fits the data worse than an empty image would. Check the "
                     "bounds, and lower solver.step.initial or solver.relaxation.");
        }
    }
    if (job->observer->rows) {
        job->observer->rows(job->observer->context, job->done, range_length(job->part));
    }
    reconstruction_progress(job,
                            job->done == range_length(job->part) ? 1 : pace_progress(&job->pace));
    pthread_mutex_unlock(&job->mutex);
}

/* In a cone that is cut, only the preview's residual is reported: a direct method spares the rest.
 */
static bool run_slab(struct slab_worker *worker, struct outcome *outcome)
{
    struct reconstruction *job = worker->queue->job;
    struct monitor monitor = {worker, holds_preview(worker), after_cycle};
    if (worker->draft && method_kind(worker->own.settings.method)->direct &&
        !holds_preview(worker)) {
        *outcome = (struct outcome){0};
        return thread_team_check(worker->own.lease.team, &worker->fault);
    }
    pthread_mutex_lock(&job->mutex); /* an earlier attempt's cycles are not to come */
    job->pace.left -= (double)solver_cycles_done(worker->own.solver) * job->costs.cycle;
    pthread_mutex_unlock(&job->mutex);
    step_on(worker, true, holds_preview(worker));
    return solver_run(worker->own.solver, &monitor, outcome, &worker->fault) && !worker->broken;
}

static bool solve_slab(struct slab_worker *worker)
{
    struct reconstruction *job = worker->queue->job;
    struct outcome outcome;
    if (!start_slab(worker) || !run_slab(worker, &outcome)) {
        return false;
    }
    thread_lease_step(&worker->own.lease, job->costs.write, 0);
    for (size_t slice = worker->slab.kept.begin; slice < worker->slab.kept.end; slice++) {
        if (!export_image(worker, slice) ||
            !result_write_slice(job->result, slice - job->part.begin, worker->image,
                                &worker->fault)) {
            return false;
        }
    }
    note_slab(worker, &outcome);
    checkpoint_remove_slab(job, worker->slab.kept.begin);
    return save_progress(worker->queue, false, &worker->fault);
}

/* The next slab that is not done; false when there is none. */
static bool claim_slab(struct slab_worker *worker)
{
    struct reconstruction *job = worker->queue->job;
    size_t preview = worker->queue->preview_slab, turn;
    while ((turn = worker->queue->next++) < slab_count(&job->spec)) {
        worker->slab = slab_at(&job->spec, turn == 0 ? preview : turn - (turn <= preview));
        for (size_t slice = worker->slab.kept.begin; slice < worker->slab.kept.end; slice++) {
            if (range_holds(job->part, slice) && isnan(job->residuals[slice])) {
                return true;
            }
        }
    }
    return false;
}

static void fail_job(struct reconstruction *job, const struct fault *fault)
{
    pthread_mutex_lock(&job->mutex);
    if (!job->failed) {
        job->fault = *fault;
        job->failed = true;
    }
    pthread_mutex_unlock(&job->mutex);
}

static void *work(void *context)
{
    struct slab_worker *worker = context;
    struct reconstruction *job = worker->queue->job;
    size_t size = job->spec.request.geometry.grid_size;
    worker->image = memory_array(size_product(size, size), 2 * sizeof(float));
    bool ok = (worker->image || FAIL_MEMORY(&worker->fault)) &&
              slab_solver_open(&worker->own, job, worker->threads, &worker->fault);
    if (ok && slab_cuts_cone(&job->spec)) {
        worker->draft = draft_create(&worker->own, &worker->fault);
        ok = worker->draft;
    }
    while (ok && claim_slab(worker)) {
        ok = solve_slab(worker);
    }
    if (!ok && !worker->paused) {
        fail_job(job, &worker->fault);
    }
    draft_destroy(worker->draft);
    slab_solver_close(&worker->own);
    free(worker->image);
    return NULL;
}

bool stage_solve(struct reconstruction *job, struct fault *fault)
{
    size_t threads = size_max(1, job->setup->threads);
    reconstruction_expect(job, 0, 0);
    pace_afresh(&job->pace);
    struct slab_queue queue = {
        .job = job,
        .cycles = job->costs.cycles,
        .worker_count = slab_coupled(&job->spec)
                            ? 1
                            : size_max(1, size_min(threads, job->spec.slices - job->done)),
        .preview_slab = slab_keeping(&job->spec, job->spec.preview_slice),
        .saving = PTHREAD_MUTEX_INITIALIZER,
        .save_at = next_checkpoint(job, clock_steady()),
    };
    queue.workers = memory_array(queue.worker_count, sizeof *queue.workers);
    if (!queue.workers) {
        return FAIL_MEMORY(fault);
    }
    for (size_t i = 0; i < queue.worker_count; i++) {
        struct range part = range_part(threads, i, queue.worker_count);
        queue.workers[i] = (struct slab_worker){.queue = &queue, .threads = part.end - part.begin};
    }
    size_t started = 1;
    for (; started < queue.worker_count; started++) {
        int error =
            pthread_create(&queue.workers[started].thread, NULL, work, &queue.workers[started]);
        if (error) {
            fault_set_errno(fault, error, "Cannot start a solver thread");
            fail_job(job, fault);
            break;
        }
    }
    work(&queue.workers[0]);
    for (size_t i = 1; i < started; i++) {
        pthread_join(queue.workers[i].thread, NULL);
    }
    for (size_t i = 0; i < started; i++) {
        if (queue.workers[i].paused) {
            fault_set(fault, FAULT_INTERRUPTED, "", "Interrupted.");
            fail_job(job, fault);
        }
    }
    if (job->failed && job->fault.kind == FAULT_INTERRUPTED) {
        save_progress(&queue, true, fault);
    }
    free(queue.workers);
    pthread_mutex_destroy(&queue.saving);
    *fault = job->fault;
    return !job->failed;
}
