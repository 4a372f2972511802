#include "server/executor/task.h"

#include <fcntl.h>
#include <signal.h>
#include <string.h>
#include <sys/file.h>
#include <unistd.h>

#include "server/executor/executor.h"
#include "server/executor/spool.h"
#include "server/pipeline/pipeline.h"
#include "server/pipeline/stages.h"
#include "server/request/request_json.h"
#include "server/request/request_merge.h"
#include "server/request/resolve.h"
#include "server/runtime/clock.h"
#include "server/runtime/machine.h"
#include "solver/base/memory.h"

static const double report_seconds = 0.5;
/* Thousands of slices are in work at once, and their checkpoints would swamp the file system. */
static const double part_checkpoint_seconds = 60;
/* After SIGTERM, the cycles in progress may end and be saved. Slurm usually kills after 30 s. */
static const double pause_seconds = 20;
static const struct timespec watch_period = {.tv_nsec = 200000000};

struct task {
    const char *folder;
    char array[PATH_MAX];
    json_t *instructions; /* task.json */
    bool lead;            /* its preview is the job's */
    struct range part;
    size_t cycles;       /* the limit that the present solve obeys */
    size_t shown_cycles; /* by earlier attempts */
    json_t *residuals;
    double progress_at;

    sigset_t signals;
    atomic_bool over, pausing, stopped, finish;
    atomic_size_t wished_cycles;
    atomic_bool broken; /* a report could not be written, for the reason in `fault` */
    struct fault fault;
};

static void look_at_wish(struct task *task)
{
    struct spool_wish wish = {false, task->finish, task->wished_cycles};
    spool_read_wish(task->array, &wish);
    task->finish = wish.finish;
    task->wished_cycles = task->lead ? 0 : wish.cycles;
    task->stopped = task->stopped || wish.cancel;
}

static void *watch(void *context)
{
    struct task *task = context;
    double stop_at = INFINITY;
    while (!task->over) {
        if (sigtimedwait(&task->signals, NULL, &watch_period) > 0) {
            task->pausing = true;
            stop_at = fmin(stop_at, clock_steady() + pause_seconds);
        }
        task->stopped = task->stopped || clock_steady() >= stop_at;
        look_at_wish(task);
    }
    return NULL;
}

static enum reconstruction_wish on_wish(void *context)
{
    const struct task *task = context;
    if (task->stopped || task->broken || task->wished_cycles != task->cycles) {
        return RECONSTRUCTION_ABANDON;
    }
    if (task->lead && task->finish) {
        return RECONSTRUCTION_FINISH;
    }
    return task->pausing ? RECONSTRUCTION_PAUSE : RECONSTRUCTION_CONTINUE;
}

static void report(struct task *task, json_t *line)
{
    if (task->broken) {
        json_decref(line);
    } else {
        task->broken = !spool_report(task->folder, line, &task->fault);
    }
}

static void on_phase(void *context, const char *name)
{
    report(context, json_pack("{ssss}", "event", "phase", "name", name));
}

static void on_warning(void *context, const char *text)
{
    report(context, json_pack("{ssss}", "event", "warning", "text", text));
}

static void on_finding(void *context, const json_t *finding)
{
    report(context, json_pack("{sssO}", "event", "finding", "finding", finding));
}

static void on_resolved(void *context, const json_t *request, const json_t *tuning)
{
    report(context,
           json_pack("{sssOsO*}", "event", "resolved", "request", request, "tuning", tuning));
}

static void on_cycle(void *context, const json_t *data, const float *image, size_t size)
{
    struct task *task = context;
    size_t cycle = database_count(data, "cycle");
    task->broken =
        task->broken || !spool_write_picture(task->folder, cycle, image, size, &task->fault);
    report(task,
           json_pack("{sssIsO*}", "event", "picture", "size", (json_int_t)size, "data", data));
}

static void on_first_look(void *context, const float *image, size_t size)
{
    on_cycle(context, NULL, image, size);
}

static void on_rows(void *context, size_t done, size_t total)
{
    report(context, json_pack("{sssIsI}", "event", "rows", "done", (json_int_t)done, "total",
                              (json_int_t)total));
}

static void on_progress(void *context, double fraction)
{
    struct task *task = context;
    if (clock_steady() - task->progress_at >= report_seconds) {
        task->progress_at = clock_steady();
        report(task, json_pack("{sssf}", "event", "progress", "fraction", fraction));
    }
}

static struct reconstruction_observer observe(struct task *task)
{
    struct reconstruction_observer observer = {.context = task,
                                               .finding = on_finding,
                                               .rows = on_rows,
                                               .progress = on_progress,
                                               .wish = on_wish};
    if (task->lead) {
        observer.phase = on_phase;
        observer.warning = on_warning;
        observer.resolved = on_resolved;
        observer.first_look = on_first_look;
        observer.cycle = on_cycle;
    }
    return observer;
}

static bool solve_and_note(void *context, struct reconstruction *job, struct fault *fault)
{
    struct task *task = context;
    bool ok = stage_solve(job, fault);
    for (size_t slice = job->part.begin; ok && slice < job->part.end; slice++) {
        double residual = job->residuals[slice];
        json_t *value = isfinite(residual) ? json_real(residual) : json_null();
        ok = json_array_append_new(task->residuals, value) == 0 || FAIL_MEMORY(fault);
    }
    return ok;
}

static struct spec *make_spec(const struct task *task, const struct scan *scan, struct fault *fault)
{
    struct job_request request;
    bool ok = job_request_read(&request, json_object_get(task->instructions, "request"), fault);
    if (task->cycles > 0 && request.solver.stop.cycles != SIZE_AUTO) {
        request.solver.stop.cycles = size_min(request.solver.stop.cycles, task->cycles);
    }
    struct spec *spec = ok ? spec_create(&request, scan, NULL, fault) : NULL;
    job_request_release(&request);
    if (spec && (task->part.begin > task->part.end || task->part.end > spec->slices)) {
        fault_set(fault, FAULT_INVALID, "", "The task asks for slices that its job does not have.");
        spec_destroy(spec);
        return NULL;
    }
    if (spec) { /* these two are of the daemon's spec, but not of its request */
        spec->memory = (size_t)json_number_value(json_object_get(task->instructions, "memory"));
        json_decref(spec->warnings);
        spec->warnings = json_incref(json_object_get(task->instructions, "warnings"));
    }
    return spec;
}

static bool solve(struct task *task, const struct scan *scan, size_t threads, struct fault *fault)
{
    char work[PATH_MAX], output[PATH_MAX], start[PATH_MAX];
    struct spec *spec = make_spec(task, scan, fault);
    struct reconstruction_setup setup = {
        .spec = spec,
        .scan = scan,
        .input_name = database_text(task->instructions, "input_name"),
        .input_sha256 = database_text(task->instructions, "input_sha256"),
        .start_result = start,
        .work_folder = work,
        .output = output,
        /* Slurm may grant many CPUs with little memory. */
        .threads =
            spec ? executor_needs(NULL, spec, threads, machine_memory_for_jobs()).threads : 0,
        .part = task->part,
        .shown_cycles = task->shown_cycles,
        .checkpoint_seconds = task->lead ? 0 : part_checkpoint_seconds,
        .solve = solve_and_note,
        .context = task,
    };
    struct reconstruction_observer observer = observe(task);
    struct reconstruction_outcome outcome;
    json_array_clear(task->residuals);
    bool ok = spec && files_join(work, task->folder, "work", fault) &&
              files_join(output, task->folder, SPOOL_RESULT, fault) &&
              files_join(start, task->folder, SPOOL_START, fault) &&
              files_make_folder(work, fault) && pipeline_run(&setup, &observer, &outcome, fault);
    if (ok) {
        report(task,
               json_pack("{ss ss sI so? sO}", "event", "done", "stop_reason", outcome.stop_reason,
                         "cycle", (json_int_t)outcome.cycle, "residual_norm",
                         json_real(outcome.residual_norm), "residuals", task->residuals));
    }
    spec_destroy(spec);
    return ok;
}

/* A new limit on cycles ends the reconstruction, and another resumes from its checkpoint. */
static bool solve_as_wished(struct task *task, size_t threads, struct fault *fault)
{
    char path[PATH_MAX];
    struct scan *scan =
        files_join(path, task->array, SPOOL_SCAN, fault) ? scan_open(path, fault) : NULL;
    bool ok = false;
    for (bool again = scan; again;) {
        task->cycles = task->wished_cycles;
        ok = solve(task, scan, threads, fault);
        again = !ok && fault->kind == FAULT_INTERRUPTED && !task->pausing && !task->stopped &&
                !task->broken;
    }
    scan_close(scan);
    if (task->broken) {
        *fault = task->fault;
    }
    return ok && !task->broken;
}

static bool solve_watched(struct task *task, size_t threads, struct fault *fault)
{
    sigemptyset(&task->signals);
    sigaddset(&task->signals, SIGTERM);
    sigaddset(&task->signals, SIGINT);
    pthread_sigmask(SIG_BLOCK, &task->signals, NULL);
    look_at_wish(task);
    pthread_t watcher;
    int error = pthread_create(&watcher, NULL, watch, task);
    if (error) {
        return FAIL_ERRNO(fault, error, "Cannot start a thread");
    }
    bool ok = solve_as_wished(task, threads, fault);
    task->over = true;
    pthread_join(watcher, NULL);
    return ok;
}

static bool check_instructions(struct task *task, struct fault *fault)
{
    const char *version;
    json_t *request, *warnings;
    int lead;
    if (json_unpack(task->instructions, "{ss so so sb}", "version", &version, "request", &request,
                    "warnings", &warnings, "lead", &lead) != 0) {
        return FAIL(fault, FAULT_INVALID, "This is not a task that ripgd serve has written.");
    }
    const json_t *part = json_object_get(task->instructions, "part");
    task->part = (struct range){(size_t)json_integer_value(json_array_get(part, 0)),
                                (size_t)json_integer_value(json_array_get(part, 1))};
    task->lead = lead;
    return strcmp(version, RIPGD_VERSION) == 0 ||
           FAIL(fault, FAULT_INVALID,
                "The daemon is ripgd %s, and a compute node has " RIPGD_VERSION ". Install one "
                "version on all, or set --slurm-program.",
                version);
}

/* A node that Slurm has given up may still be at work, so attempts take turns. On a file system
 * without locks, that protection is missing. */
static int take_turn(const char *folder, struct fault *fault)
{
    int lock = files_open(folder, "lock", O_RDWR | O_CREAT, fault);
    if (lock >= 0) {
        flock(lock, LOCK_EX);
    }
    return lock;
}

/* Notes how far earlier attempts came, and tells whether one has left a sound result. That is then
 * reported again, since the daemon may have failed to read it. */
static bool review_attempts(struct task *task)
{
    struct fault ignored;
    json_t *reports = spool_read_reports(task->folder, &(size_t){0}, &ignored);
    json_t *end = NULL;
    for (size_t i = 0; i < json_array_size(reports); i++) {
        json_t *line = json_array_get(reports, i);
        size_t cycle = database_count(json_object_get(line, "data"), "cycle");
        task->shown_cycles = size_max(task->shown_cycles, cycle);
        end = json_object_get(line, "stop_reason") ? line : end;
    }
    char path[PATH_MAX];
    bool done = end && files_join(path, task->folder, SPOOL_RESULT, &ignored) &&
                spool_check_result(path, &ignored);
    if (done) {
        report(task, json_incref(end));
    }
    json_decref(reports);
    return done;
}

bool task_run(const char *folder, size_t threads, struct fault *fault)
{
    struct task task = {.folder = folder,
                        .instructions = spool_read_json(folder, SPOOL_TASK, fault)};
    int lock = task.instructions ? take_turn(folder, fault) : -1;
    task.residuals = json_array();
    bool ok = lock >= 0 &&
              (review_attempts(&task) ||
               (check_instructions(&task, fault) && files_join(task.array, folder, "..", fault) &&
                solve_watched(&task, threads, fault)));
    if (!ok && lock >= 0 && fault->kind != FAULT_INTERRUPTED) {
        report(&task, json_pack("{ss ss ss ss}", "event", "failed", "kind", fault_name(fault->kind),
                                "pointer", fault->pointer, "detail", fault->detail));
    }
    files_close(lock);
    json_decref(task.residuals);
    json_decref(task.instructions);
    return ok;
}
