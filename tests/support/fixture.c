#include "tests/support/fixture.h"

#include <fcntl.h>
#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "solver/base/text.h"
#include "storage/base/files.h"
#include "storage/result/result.h"
#include "storage/scan/description.h"
#include "tests/support/dense.h"
#include "tests/support/harness.h"

static void *keep(void *memory)
{
    ck_assert_ptr_nonnull(memory);
    return *(void **)lasting_array(1, sizeof memory) = memory;
}

json_t *fixture_keep(json_t *value)
{
    return keep(value);
}

json_t *fixture_json(const char *format, ...)
{
    char text[4096];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    for (char *quote = text; (quote = strchr(quote, '\''));) {
        *quote = '"';
    }
    json_error_t error;
    json_t *value = json_loads(text, JSON_DECODE_ANY, &error);
    ck_assert_msg(value, "%s in %.1000s", error.text, text);
    return keep(value);
}

static bool holds(const json_t *whole, const json_t *part)
{
    if (json_is_number(whole) && json_is_number(part)) {
        return json_number_value(whole) == json_number_value(part);
    }
    bool ok = json_is_object(part) ? json_is_object(whole) : json_equal(whole, part);
    const char *name;
    json_t *member;
    json_object_foreach((json_t *)part, name, member)
    {
        ok = ok && holds(json_object_get(whole, name), member);
    }
    return ok;
}

void fixture_assert_holds(const json_t *whole, const json_t *part)
{
    ck_assert_msg(holds(whole, part), "%.700s is not in %.1200s",
                  (char *)keep(json_dumps(part, JSON_COMPACT)),
                  (char *)keep(json_dumps(whole, JSON_COMPACT)));
}

static void make_folder(char folder[64])
{
    static size_t count;
    struct fault fault;
    text_format(folder, 64, "fixture-%zu", count++);
    ASSERT_OK(files_make_folder(folder, &fault), fault);
}

static void write_file(const char *folder, const char *name, const void *data, size_t bytes)
{
    struct fault fault;
    int file = files_open(folder, name, O_WRONLY | O_CREAT, &fault);
    ASSERT_OK(file >= 0 && (!data || files_write(file, data, bytes, 0, &fault)), fault);
    ck_assert_int_eq(ftruncate(file, (off_t)bytes), 0);
    files_close(file);
}

static json_t *geometry_of(const struct geometry *geometry, const char *fields)
{
    json_t *angles = json_array(), *all = fixture_json("{%s}", fields), *value;
    for (size_t view = 0; geometry->angles && view < geometry->views; view++) {
        json_array_append_new(angles, json_real(geometry->angles[view] * 180 / M_PI));
    }
    json_t *kept = json_pack("{sO*}", "angles", geometry->angles ? angles : NULL);
    const char *name;
    json_object_foreach(all, name, value)
    {
        json_is_null(value) ? json_object_del(kept, name) : json_object_set(kept, name, value);
    }
    keep(angles);
    return kept;
}

struct scan *fixture_scan(const struct phantom *phantom, size_t rows, const char *fields)
{
    const struct geometry *geometry = &phantom->geometry;
    const struct sparse_matrix *matrix = geometry->matrix;
    size_t rays = geometry->views * geometry->columns, size = geometry->grid_size;
    char folder[64];
    make_folder(folder);
    json_t *description = fixture_json("{'layout': 'native', 'warnings': [], 'shape': {'views': "
                                       "%zu, 'rows': %zu, 'columns': %zu}}",
                                       geometry->views, rows, geometry->columns);
    json_object_set_new(description, "geometry", geometry_of(geometry, fields));
    write_file(folder, SINOGRAM_FILE, phantom->sinogram, rows * rays * sizeof(float));
    if (phantom->truth) {
        size_t slices = phantom->truth_slices > 1 ? rows : 1;
        json_object_set(description, "truth",
                        fixture_json("{'slices': %zu, 'size': %zu}", slices, size));
        write_file(folder, TRUTH_FILE, phantom->truth, slices * size * size * sizeof(float));
    }
    if (matrix) {
        size_t entries = matrix->starts[rays];
        json_object_set(description, "matrix",
                        fixture_json("{'rows': %zu, 'pixels': %zu, 'entries': %zu}", rays,
                                     matrix->pixels, entries));
        write_file(folder, MATRIX_STARTS_FILE, matrix->starts, (rays + 1) * sizeof(uint64_t));
        write_file(folder, MATRIX_INDICES_FILE, matrix->indices, entries * sizeof(uint32_t));
        write_file(folder, MATRIX_VALUES_FILE, matrix->values, entries * sizeof(float));
    }
    const char *text = keep(json_dumps(description, 0));
    write_file(folder, DESCRIPTION_FILE, text, strlen(text));
    struct fault fault;
    struct scan *scan = scan_open(folder, &fault);
    ASSERT_OK(scan != NULL, fault);
    return keep(scan);
}

static void on_resolved(void *context, const json_t *request, const json_t *tuning)
{
    (void)tuning;
    ((struct fixture_job *)context)->resolved = keep(json_deep_copy(request));
}

static void on_cycle(void *context, const json_t *data, const float *image, size_t size)
{
    struct fixture_job *job = context;
    json_array_append_new(job->history, json_deep_copy(data));
    if (job->observer.cycle) {
        job->observer.cycle(job, data, image, size);
    }
}

static void on_warning(void *context, const char *text)
{
    json_array_append_new(((struct fixture_job *)context)->warnings, json_string(text));
}

static void on_finding(void *context, const json_t *finding)
{
    json_array_append_new(((struct fixture_job *)context)->findings, json_deep_copy(finding));
}

static void read_result(struct fixture_job *job)
{
    struct result *result = result_open(job->output, false, &job->fault);
    ASSERT_OK(result != NULL, job->fault);
    job->slices = result_layout(result).slices;
    job->size = result_layout(result).size;
    size_t pixels = job->size * job->size;
    job->image = lasting_floats(job->slices * pixels);
    for (size_t slice = 0; slice < job->slices; slice++) {
        ASSERT_OK(result_read_slice(result, slice, job->image + slice * pixels, &job->fault),
                  job->fault);
    }
    result_close(result);
}

bool fixture_try(struct fixture_job *job, const struct scan *scan, const json_t *request)
{
    if (!*job->folder) {
        make_folder(job->folder);
        text_format(job->output, sizeof job->output, "%s.h5", job->folder);
    }
    job->history = keep(json_array());
    job->warnings = keep(json_array());
    job->findings = keep(json_array());
    struct reconstruction_observer observer = job->observer;
    observer.context = job;
    observer.resolved = on_resolved;
    observer.cycle = on_cycle;
    observer.warning = on_warning;
    observer.finding = on_finding;
    struct spec *spec = spec_from_json(request, scan, NULL, &job->fault);
    struct reconstruction_setup run = {.spec = spec,
                                       .scan = scan,
                                       .input_name = "phantom",
                                       .input_sha256 = "",
                                       .start_result = job->start_result,
                                       .steps = job->steps,
                                       .part = job->part,
                                       .work_folder = job->folder,
                                       .output = job->output,
                                       .threads = job->threads ? job->threads : 1};
    bool ok = spec && (!job->memory || footprint_limit(spec, job->memory, &job->fault)) &&
              pipeline_run(&run, &observer, &job->outcome, &job->fault);
    spec_destroy(spec);
    if (ok) {
        read_result(job);
    }
    return ok;
}

struct fixture_job *fixture_run(const struct scan *scan, const json_t *request)
{
    struct fixture_job *job = lasting_array(1, sizeof *job);
    ASSERT_OK(fixture_try(job, scan, request), job->fault);
    return job;
}

double fixture_last(const struct fixture_job *job, const char *name)
{
    const json_t *value =
        json_object_get(json_array_get(job->history, json_array_size(job->history) - 1), name);
    ck_assert_msg(json_is_number(value), "the last cycle has no %s", name);
    return json_number_value(value);
}
