/* A job request is refused with a reason, or resolves to a request that is accepted in turn. */
#include <fcntl.h>
#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "server/job/spec.h"
#include "storage/files.h"
#include "storage/json_text.h"

enum { VIEWS = 6, ROWS = 4, COLUMNS = 8, MEMORY = 1 << 30 };

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static void require(bool condition, const char *what)
{
    if (!condition) {
        fprintf(stderr, "%s\n", what);
        abort();
    }
}

static void write_file(const char *folder, const char *name, const void *bytes, size_t length)
{
    struct fault fault;
    int file = files_open(folder, name, O_WRONLY | O_CREAT, &fault);
    require(file >= 0 && files_write(file, bytes, length, 0, &fault), fault.detail);
    close(file);
}

static struct scan *make_scan(void)
{
    static const char description[] =
        "{\"layout\": \"native\", \"shape\": {\"views\": 6, \"rows\": 4, \"columns\": 8},"
        " \"geometry\": {\"angles\": [0, 30, 60, 90, 120, 150]}, \"warnings\": []}";
    static const float sinogram[ROWS][VIEWS][COLUMNS];
    char folder[PATH_MAX];
    struct fault fault;
    require(files_make_temporary(folder, P_tmpdir, &fault), fault.detail);
    write_file(folder, "description.json", description, strlen(description));
    write_file(folder, "sinogram.f32", sinogram, sizeof sinogram);
    struct scan *scan = scan_open(folder, &fault);
    files_remove(folder);
    require(scan, fault.detail);
    return scan;
}

static void check_accepted(struct spec *spec, const struct scan *scan)
{
    struct fault fault;
    if (spec_fit(spec, MEMORY, &fault)) {
        struct spec_summary summary = spec_summary(spec, 1);
        require(summary.slices > 0 && summary.grid_size > 0 && summary.memory > 0 &&
                    isfinite(summary.work) && summary.work > 0,
                "the summary makes no sense");
    }
    json_t *resolved = spec_resolved(spec);
    struct spec *again = spec_create(resolved, scan, NULL, &fault);
    require(again, fault.detail);
    spec_destroy(again);
    json_decref(resolved);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static struct scan *scan;
    scan = scan ? scan : make_scan();
    struct fault fault = {0};
    struct spec_references references;
    json_t *request =
        json_text_parse((const char *)data, size, (struct json_text_limits){MEMORY, 32}, &fault);
    struct spec *spec = request && spec_check_fields(request, &references, &fault)
                            ? spec_create(request, scan, NULL, &fault)
                            : NULL;
    if (spec) {
        check_accepted(spec, scan);
    } else {
        require(fault.kind == FAULT_MALFORMED || fault.kind == FAULT_INVALID, fault.detail);
        require(fault.detail[0], "a refusal has no reason");
    }
    if (request) {
        spec_check_geometry(request, &fault);
    }
    spec_destroy(spec);
    json_decref(request);
    return 0;
}
