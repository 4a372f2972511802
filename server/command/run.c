/* `ripgd run`: one job from a file to a file, by the code that the daemon's workers use. */
#include <string.h>
#include <sys/stat.h>

#include "server/command/command.h"
#include "server/command/progress.h"
#include "server/executor/task.h"
#include "server/pipeline/pipeline.h"
#include "server/request/footprint.h"
#include "server/request/request_json.h"
#include "server/request/request_merge.h"
#include "server/request/resolve.h"
#include "server/runtime/clock.h"
#include "server/runtime/machine.h"
#include "storage/base/json_text.h"
#include "storage/ingest/ingest.h"

struct run_options {
    const char *output, *job, *geometry, *start;
    size_t threads;
    bool task;
};

#define AT(field) offsetof(struct run_options, field)

static const struct option_rule rules[] = {
    {"output", OPTION_TEXT, AT(output), "RESULT.h5", NULL, .help = "The file to write"},
    {"job", OPTION_TEXT, AT(job), "JOB.json", NULL,
     .help = "A job request, which needs no dataset; - is standard input"},
    {"geometry", OPTION_TEXT, AT(geometry), "FILE", NULL,
     .help = "A geometry: an HDF5 file with /geometry, or its fields as JSON"},
    {"start", OPTION_TEXT, AT(start), "RESULT.h5", NULL,
     .help = "The result that stands for the job in \"start\": {\"job\": ...}"},
    {"threads", OPTION_COUNT, AT(threads), "N", NULL,
     "Threads (default: the CPUs that the process may use)", .min = 1, .max = 4096},
    {"task", OPTION_FLAG, AT(task), NULL, NULL,
     .help = "Solve a part of a cluster job: SCAN is the folder that ripgd serve made for it"},
    {0},
};

static const struct option_table table = {
    .command = "run",
    .usage = "SCAN --output RESULT.h5 [OPTION...]",
    .summary = "Reconstructs a scan without a daemon. While it works it needs room for the scan\n"
               "as float32 beside the result.",
    .rules = rules,
    .operand = "SCAN",
    .takes_overrides = true,
};

static const struct json_text_limits json_limits = {.bytes = 64 << 20, .depth = 32};

struct work {
    const struct run_options *options;
    const struct option_extras *extras;
    char folder[PATH_MAX];
    struct progress progress;
    struct reconstruction_observer observer;
    struct job_request request;
    json_t *geometry, *description;
    struct scan *scan;
    struct spec *spec;
};

static bool read_request(struct work *work, struct fault *fault)
{
    const struct run_options *options = work->options;
    const char *path = options->job && strcmp(options->job, "-") == 0 ? "/dev/stdin" : options->job;
    json_t *json = path ? json_text_load(path, json_limits, fault) : json_object();
    bool ok = json ? job_request_read(&work->request, json, fault) : !path && FAIL_MEMORY(fault);
    json_decref(json);
    return ok &&
           (!HAS(&work->request, geometry.id) || options->geometry ||
            FAIL_FIELD(fault, "/geometry",
                       "The job names an uploaded geometry. Give its file with --geometry.")) &&
           (!HAS(&work->request, start_job) == !options->start ||
            FAIL_FIELD(fault, "/solver/start",
                       "\"start\": {\"job\": ...} in the job and --start RESULT.h5 go together."));
}

static bool read_geometry(struct work *work, struct fault *fault)
{
    const char *path = work->options->geometry;
    if (!path) {
        return true;
    }
    if (json_text_sniff(path)) {
        work->geometry = json_text_load(path, json_limits, fault);
        return work->geometry && job_request_check_geometry(work->geometry, fault);
    }
    char folder[PATH_MAX];
    struct ingest_request request = {
        .subject = INGEST_GEOMETRY,
        .input = path,
        .output = folder,
        .root = "/",
        .abandon = work->progress.abandon,
    };
    json_t *found =
        files_make_temporary(folder, work->folder, fault) ? ingest_run(&request, fault) : NULL;
    work->geometry = json_incref(json_object_get(found, "geometry"));
    progress_warn(&work->progress, json_object_get(found, "warnings"));
    json_decref(found);
    return work->geometry != NULL;
}

static bool read_scan(struct work *work, struct fault *fault)
{
    char folder[PATH_MAX];
    if (!files_make_temporary(folder, work->folder, fault)) {
        return false;
    }
    work->description = command_ingest(work->extras->operand, folder, work->extras->overrides,
                                       work->progress.abandon, fault);
    work->scan = work->description ? scan_open(folder, fault) : NULL;
    work->spec = work->scan ? spec_create(&work->request, work->scan, work->geometry, fault) : NULL;
    bool ok = work->spec && footprint_limit(work->spec, machine_memory_for_jobs(), fault);
    progress_warn(&work->progress,
                  ok ? work->spec->warnings : json_object_get(work->description, "warnings"));
    return ok;
}

static bool solve(struct work *work, struct reconstruction_outcome *outcome, struct fault *fault)
{
    struct reconstruction_setup request = {
        .spec = work->spec,
        .scan = work->scan,
        .input_name = json_string_value(json_object_get(work->description, "name")),
        .input_sha256 = json_string_value(json_object_get(work->description, "sha256")),
        .start_result = work->options->start,
        .work_folder = work->folder,
        .output = work->options->output,
        .threads = work->options->threads,
    };
    return pipeline_run(&request, &work->observer, outcome, fault);
}

static bool check_output(const char *output, const char *input, struct fault *fault)
{
    struct stat written, read;
    return !input || !output || stat(output, &written) != 0 || stat(input, &read) != 0 ||
           written.st_dev != read.st_dev || written.st_ino != read.st_ino ||
           FAIL(fault, FAULT_INVALID, "--output would overwrite %s. Give another name.", input);
}

static bool run(const struct run_options *options, const struct option_extras *extras,
                struct fault *fault)
{
    struct work work = {.options = options, .extras = extras};
    double started = clock_steady();
    struct reconstruction_outcome outcome = {0};
    bool ok = read_request(&work, fault) && check_output(options->output, extras->operand, fault) &&
              check_output(options->output, options->geometry, fault) &&
              command_make_folder_beside(work.folder, options->output, fault);
    if (ok) {
        work.observer = progress_start(&work.progress, command_catch_signals());
        ok =
            read_geometry(&work, fault) && read_scan(&work, fault) && solve(&work, &outcome, fault);
        progress_clear(&work.progress);
        files_remove(work.folder);
    }
    if (ok) {
        fprintf(stderr, "wrote %s in %.1f s: %zu cycles, residual norm %.6g, stop reason %s\n",
                options->output, clock_steady() - started, outcome.cycle, outcome.residual_norm,
                outcome.stop_reason);
    }
    spec_destroy(work.spec);
    scan_close(work.scan);
    json_decref(work.description);
    json_decref(work.geometry);
    job_request_release(&work.request);
    return ok;
}

int command_run(int argc, char **argv)
{
    struct run_options options = {.threads = machine_cpus()};
    struct option_extras extras;
    struct fault fault;
    bool parsed = options_parse(&table, argc, argv, &options, &extras, &fault) &&
                  (extras.help || options.task || options.output ||
                   FAIL(&fault, FAULT_INVALID, "--output is missing."));
    int status = command_early_status(&table, parsed, &extras, &fault);
    if (status < 0) {
        bool ok = options.task ? task_run(extras.operand, options.threads, &fault)
                               : run(&options, &extras, &fault);
        status = command_status(ok, &fault);
    }
    json_decref(extras.overrides);
    return status;
}
