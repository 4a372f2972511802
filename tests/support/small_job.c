#include "tests/support/small_job.h"

#include <fcntl.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "server/pipeline/pipeline.h"
#include "server/pipeline/stages.h"
#include "solver/base/memory.h"
#include "storage/base/files.h"
#include "storage/scan/description.h"
#include "tests/support/requests.h"

enum { VIEWS = 8, ROWS = 3, COLUMNS = 6, RAYS = VIEWS * COLUMNS, PIXELS = 16 };
enum { MEMORY = 4 << 20, MOST_CYCLES = 2, MOST_POLLS = 20000 };

static const json_t *running;

void require(bool condition, const char *what)
{
    if (!condition) {
        fprintf(stderr, "%s\n", what);
        json_dumpf(running, stderr, JSON_COMPACT);
        abort();
    }
}

static void write_file(const char *folder, const char *name, const void *bytes, size_t length)
{
    struct fault fault;
    int file = files_open(folder, name, O_WRONLY | O_CREAT, &fault);
    require(file >= 0 && files_write(file, bytes, length, 0, &fault), fault.detail);
    files_close(file);
}

/* Each ray meets two pixels. */
static void write_matrix(const char *folder)
{
    uint64_t starts[RAYS + 1] = {0};
    uint32_t indices[2 * RAYS];
    float values[2 * RAYS];
    for (size_t i = 0; i < COUNT_OF(indices); i++) {
        starts[i / 2 + 1] = i + 1;
        indices[i] = (uint32_t)(i / 2 % (PIXELS - 3) + i % 2 * 3);
        values[i] = 1;
    }
    write_file(folder, MATRIX_STARTS_FILE, starts, sizeof starts);
    write_file(folder, MATRIX_INDICES_FILE, indices, sizeof indices);
    write_file(folder, MATRIX_VALUES_FILE, values, sizeof values);
}

static struct scan *make_scan(bool with_matrix)
{
    char folder[PATH_MAX];
    struct fault fault;
    require(files_make_temporary(folder, P_tmpdir, &fault), fault.detail);
    size_t rows = with_matrix ? 1 : ROWS;
    float sinogram[ROWS * RAYS];
    for (size_t i = 0; i < COUNT_OF(sinogram); i++) {
        size_t view = i / COLUMNS % VIEWS;
        double aside = (double)(i % COLUMNS) - 2.5 - 0.4 * cos((double)view * M_PI / 4);
        sinogram[i] = (float)(8 * sqrt(fmax(0, 4 - aside * aside)));
    }
    json_t *description = json_pack(
        "{ss s{si si si} s{s{si si}} s[] so*}", "layout", "native", "shape", "views", VIEWS, "rows",
        (int)rows, "columns", COLUMNS, "geometry", "angles", "start", 0, "step", 45, "warnings",
        "matrix",
        with_matrix ? json_pack("{si si si}", "rows", RAYS, "pixels", PIXELS, "entries", 2 * RAYS)
                    : NULL);
    char *text = json_dumps(description, 0);
    require(text, "out of memory");
    write_file(folder, DESCRIPTION_FILE, text, strlen(text));
    write_file(folder, SINOGRAM_FILE, sinogram, rows * RAYS * sizeof *sinogram);
    if (with_matrix) {
        write_matrix(folder);
    }
    free(text);
    json_decref(description);
    struct scan *scan = scan_open(folder, &fault);
    files_remove(folder);
    require(scan, fault.detail);
    return scan;
}

const struct scan *small_scan(bool with_matrix)
{
    static struct scan *scans[2];
    return scans[with_matrix] = scans[with_matrix] ? scans[with_matrix] : make_scan(with_matrix);
}

struct watch {
    const struct scan *scan;
    size_t cycles, polls;
    bool solved;
};

static void on_resolved(void *context, const json_t *request, const json_t *tuning)
{
    (void)tuning;
    struct fault fault;
    struct spec *again = spec_from_json(request, ((struct watch *)context)->scan, NULL, &fault);
    require(again, fault.detail);
    spec_destroy(again);
}

static void on_cycle(void *context, const json_t *data, const float *image, size_t size)
{
    (void)data;
    ((struct watch *)context)->cycles++;
    require(isfinite(floats_dot(image, image, size * size)), "an iterate is not finite");
}

static enum reconstruction_wish on_wish(void *context)
{
    struct watch *watch = context;
    size_t most =
        (size_t)MOST_POLLS * (scan_matrix(watch->scan) ? 8 : 1); /* a matrix polls ray by ray */
    return ++watch->polls > most          ? RECONSTRUCTION_ABANDON
           : watch->cycles >= MOST_CYCLES ? RECONSTRUCTION_FINISH
                                          : RECONSTRUCTION_CONTINUE;
}

/* Reads the slices back, and then stops: publishing them would only wait for the disk. */
static bool solve_and_inspect(void *context, struct reconstruction *job, struct fault *fault)
{
    if (!stage_solve(job, fault)) {
        return false;
    }
    struct result_layout layout = result_layout(job->result);
    size_t pixels = layout.size * layout.size;
    float *image = memory_array(pixels, sizeof *image);
    require(image, "out of memory");
    require(isnormal(layout.pixel) && isnormal(layout.slice_pitch) && isfinite(layout.first_z),
            "the result's axes are not finite");
    for (size_t slice = 0; slice < layout.slices; slice++) {
        require(result_read_slice(job->result, slice, image, fault), fault->detail);
        require(isfinite(floats_dot(image, image, pixels)), "a slice is not finite");
    }
    free(image);
    ((struct watch *)context)->solved = true;
    return false;
}

static bool solve(const struct spec *spec, const struct scan *scan, struct fault *fault)
{
    char folder[PATH_MAX];
    require(files_make_temporary(folder, P_tmpdir, fault), fault->detail);
    struct watch watch = {.scan = scan};
    struct reconstruction_setup request = {.spec = spec,
                                           .scan = scan,
                                           .work_folder = folder,
                                           .threads = 1,
                                           .solve = solve_and_inspect,
                                           .context = &watch};
    struct reconstruction_observer observer = {
        .context = &watch, .resolved = on_resolved, .cycle = on_cycle, .wish = on_wish};
    pipeline_run(&request, &observer, &(struct reconstruction_outcome){0}, fault);
    files_remove(folder);
    return watch.solved;
}

enum fault_kind small_job_run(const json_t *request, const struct scan *scan)
{
    running = request;
    struct fault fault = {0};
    struct spec *spec = spec_from_json(request, scan, NULL, &fault);
    bool ok = spec && footprint_limit(spec, MEMORY, &fault) && solve(spec, scan, &fault);
    spec_destroy(spec);
    require(ok || fault.kind == FAULT_INVALID || fault.kind == FAULT_DIVERGED ||
                fault.kind == FAULT_INTERRUPTED,
            fault.detail);
    running = NULL;
    return ok ? FAULT_NONE : fault.kind;
}
