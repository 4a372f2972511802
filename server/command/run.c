/* `ripgd run`: one job from a file to a file, by the code that the daemon's workers use. */
#include <math.h>
#include <string.h>
#include <sys/stat.h>

#include "server/command/assignment.h"
#include "server/command/command.h"
#include "server/command/output.h"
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
    struct option_texts assignments;
    const char *part[PART_PARAMETERS]; /* in the order of part_names */
    size_t threads;
    bool task;
};

#define AT(member) offsetof(struct run_options, member)

static const struct option_rule rules[] = {
    {"output", OPTION_TEXT, AT(output), "RESULT.h5", NULL,
     .help = "What to write: .npy, .tif, .zip (a TIFF a slice), .zarr (OME-Zarr), NAME/ (a folder "
             "with a TIFF a slice), or else HDF5"},
    {"job", OPTION_TEXT, AT(job), "JOB.json", NULL,
     .help = "A job request, which needs no dataset; - is standard input"},
    {"set", OPTION_TEXTS, AT(assignments), "FIELD=VALUE", NULL,
     .help = "Sets a field of the request, over --job, as in geometry.center=295.9. The value is "
             "JSON, or else text. May be repeated"},
    {"geometry", OPTION_TEXT, AT(geometry), "FILE", NULL,
     .help = "A geometry: an HDF5 file with /geometry, or its fields as JSON"},
    {"start", OPTION_TEXT, AT(start), "RESULT.h5", NULL,
     .help = "The result that stands for the job in \"start\": {\"job\": ...}"},
    {"z", OPTION_TEXT, AT(part[0]), "START:STOP", NULL,
     .help =
         "The slices to write. All are still solved: --set rows.start= and rows.stop= solve fewer"},
    {"y", OPTION_TEXT, AT(part[1]), "START:STOP", NULL, .help = "The rows of each slice to write"},
    {"x", OPTION_TEXT, AT(part[2]), "START:STOP", NULL, .help = "The columns to write"},
    {"bin", OPTION_TEXT, AT(part[3]), "N", NULL,
     .help = "Averages what is written over cubes of this side"},
    {"type", OPTION_TEXT, AT(part[4]), "TYPE", NULL,
     .help = "The numbers to write: float32 (default), uint16 or uint8"},
    {"min", OPTION_TEXT, AT(part[5]), "VALUE", NULL,
     .help = "What the integer 0 stands for (default: the volume's 0.1st percentile)"},
    {"max", OPTION_TEXT, AT(part[6]), "VALUE", NULL,
     .help = "What the largest integer stands for (default: its 99.9th percentile)"},
    {"threads", OPTION_COUNT, AT(threads), "N", NULL,
     "Threads (default: the CPUs that the process may use)", .min = 1, .max = 4096},
    {"task", OPTION_FLAG, AT(task), NULL, NULL,
     .help = "Solve a part of a cluster job: SCAN is the folder that ripgd serve made for it"},
    {0},
};

static const struct option_table table = {
    .command = "run",
    .usage = "SCAN --output RESULT.h5 [OPTION...]",
    .summary = "Reconstructs a scan, which is a file or a folder, without a daemon. While it\n"
               "works it needs room for the scan as float32 beside the output, and for\n"
               "the whole result too if the output is a part of it or is not HDF5.",
    .rules = rules,
    .operand = "SCAN",
    .takes_overrides = true,
};

static const struct json_text_limits json_limits = {.bytes = 64 << 20, .depth = 32};

struct file_job {
    const struct run_options *options;
    const struct option_extras *extras;
    const struct output *output;
    char folder[PATH_MAX];
    struct progress progress;
    struct reconstruction_observer observer;
    struct job_request request;
    json_t *geometry, *description;
    struct scan *scan;
    struct spec *spec;
};

static bool read_request(struct file_job *job, struct fault *fault)
{
    const struct run_options *options = job->options;
    const char *path = options->job && strcmp(options->job, "-") == 0 ? "/dev/stdin" : options->job;
    json_t *json = path ? json_text_load(path, json_limits, fault) : json_object();
    bool ok = json || (!path && FAIL_MEMORY(fault));
    for (size_t i = 0; ok && json_is_object(json) && i < options->assignments.count; i++) {
        ok = assignment_apply(json, options->assignments.items[i], fault);
    }
    ok = ok && job_request_read(&job->request, json, fault);
    json_decref(json);
    DROP(&job->request, deliver); /* as in a job's `resolved`; --output says where it goes */
    return ok &&
           (!HAS(&job->request, geometry.id) || options->geometry ||
            FAIL_FIELD(fault, "/geometry",
                       "The job names an uploaded geometry. Give its file with --geometry.")) &&
           (!HAS(&job->request, start_job) == !options->start ||
            FAIL_FIELD(fault, "/solver/start",
                       "\"start\": {\"job\": ...} in the job and --start RESULT.h5 go together."));
}

static bool read_geometry(struct file_job *job, struct fault *fault)
{
    const char *path = job->options->geometry;
    if (!path) {
        return true;
    }
    if (json_text_sniff(path)) {
        job->geometry = json_text_load(path, json_limits, fault);
        return job->geometry && job_request_check_geometry(job->geometry, fault);
    }
    char folder[PATH_MAX];
    struct ingest_options ingest = {
        .subject = INGEST_GEOMETRY,
        .input = path,
        .output = folder,
        .root = "/",
        .abandon = job->progress.abandon,
    };
    json_t *found =
        files_make_temporary(folder, job->folder, fault) ? ingest_run(&ingest, fault) : NULL;
    job->geometry = json_incref(json_object_get(found, "geometry"));
    progress_warn(&job->progress, json_object_get(found, "warnings"));
    json_decref(found);
    return job->geometry != NULL;
}

static bool read_scan(struct file_job *job, struct fault *fault)
{
    char folder[PATH_MAX];
    if (!files_make_temporary(folder, job->folder, fault)) {
        return false;
    }
    job->description = command_ingest(job->extras->operand, folder, job->extras->overrides,
                                      job->progress.abandon, fault);
    job->scan = job->description ? scan_open(folder, fault) : NULL;
    job->spec = job->scan ? spec_create(&job->request, job->scan, job->geometry, fault) : NULL;
    bool ok = job->spec && footprint_limit(job->spec, machine_memory_for_jobs(), fault);
    progress_warn(&job->progress,
                  ok ? job->spec->warnings : json_object_get(job->description, "warnings"));
    return ok;
}

/* A grid whose size is still open is checked once that is decided. */
static bool check_part(const struct file_job *job, struct fault *fault)
{
    size_t size = job->spec->request.geometry.grid_size;
    struct result_layout layout = {.slices = job->spec->slices,
                                   .size = size == SIZE_AUTO ? SIZE_MAX : size};
    return part_check(&job->output->part, &layout, fault);
}

static bool solve(struct file_job *job, struct reconstruction_outcome *outcome, struct fault *fault)
{
    const struct output *output = job->output;
    char whole[PATH_MAX];
    struct reconstruction_setup setup = {
        .spec = job->spec,
        .scan = job->scan,
        .input_name = json_string_value(json_object_get(job->description, "name")),
        .input_sha256 = json_string_value(json_object_get(job->description, "sha256")),
        .start_result = job->options->start,
        .work_folder = job->folder,
        .output = output->is_result ? output->path : whole,
        .with_overview = strcmp(output->format->name, "zarr") == 0, /* it holds the pyramid */
        .excerpt = &output->part,
        .threads = job->options->threads,
        .checkpoint_seconds = INFINITY, /* nothing resumes from a temporary folder */
    };
    return files_join(whole, job->folder, "whole.h5", fault) &&
           pipeline_run(&setup, &job->observer, outcome, fault) &&
           (output->is_result ||
            output_write(output, whole, job->folder, job->progress.abandon, fault));
}

static bool check_output(const char *output, const char *input, struct fault *fault)
{
    struct stat written, read;
    return !input || !output || stat(output, &written) != 0 || stat(input, &read) != 0 ||
           written.st_dev != read.st_dev || written.st_ino != read.st_ino ||
           FAIL(fault, FAULT_INVALID, "--output would overwrite %s. Give another name.", input);
}

static bool run_job(const struct run_options *options, const struct option_extras *extras,
                    const struct output *output, struct fault *fault)
{
    struct file_job job = {.options = options, .extras = extras, .output = output};
    double started = clock_steady();
    struct reconstruction_outcome outcome = {0};
    bool ok = read_request(&job, fault) && check_output(options->output, extras->operand, fault) &&
              check_output(options->output, options->geometry, fault) &&
              output_make_folder(output, job.folder, fault);
    if (ok) {
        job.observer = progress_start(&job.progress, command_catch_signals());
        ok = read_geometry(&job, fault) && read_scan(&job, fault) && check_part(&job, fault) &&
             solve(&job, &outcome, fault);
        progress_clear(&job.progress);
        files_remove(job.folder);
    }
    if (ok) {
        fprintf(stderr, "wrote %s in %.1f s: %zu cycles, residual norm %.6g, stop reason %s\n",
                options->output, clock_steady() - started, outcome.cycle, outcome.residual_norm,
                outcome.stop_reason);
    }
    spec_destroy(job.spec);
    scan_close(job.scan);
    json_decref(job.description);
    json_decref(job.geometry);
    job_request_release(&job.request);
    return ok;
}

static int run(const void *values, const struct option_extras *extras)
{
    const struct run_options *options = values;
    struct fault fault;
    if (options->task) {
        return command_status(task_run(extras->operand, options->threads, &fault), &fault);
    }
    if (!options->output) {
        return command_usage_error(&table, "--output is missing.");
    }
    struct output output;
    bool ok = output_choose(&output, options->output, options->part, &fault);
    for (size_t i = 0; ok && i < options->assignments.count; i++) {
        ok = assignment_check(options->assignments.items[i], &fault);
    }
    return ok ? command_status(run_job(options, extras, &output, &fault), &fault)
              : command_usage_error(&table, fault.detail);
}

int command_run(int argc, char **argv)
{
    return command_main(&table, argc, argv, &(struct run_options){.threads = machine_cpus()}, run);
}
