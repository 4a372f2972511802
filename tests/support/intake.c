#include "tests/support/intake.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "solver/base/memory.h"
#include "solver/base/text.h"
#include "storage/base/files.h"
#include "tests/support/harness.h"

static json_t *description;
static struct scan *scan;

const json_t *intake_try(struct ingest_options ingest, struct fault *fault)
{
    scan_close(scan);
    scan = NULL;
    json_decref(description);
    files_remove(INTAKE_FOLDER);
    ASSERT_OK(files_make_folder(INTAKE_FOLDER, fault), *fault);
    ingest.output = INTAKE_FOLDER;
    description = ingest_run(&ingest, fault);
    return description;
}

static bool try_options(const char *path, const char *options, struct fault *fault)
{
    char text[2 * PATH_MAX];
    text_copy(text, sizeof text, options ? options : "");
    json_t *overrides = json_object();
    struct ingest_options ingest = {.input = path, .overrides = overrides};
    char *rest = text;
    for (char *value; (value = strsep(&rest, "&")) && *value;) {
        const char *name = strsep(&value, "=");
        if (strcmp(name, "root") == 0) {
            ingest.root = value;
        } else {
            json_object_set_new(overrides, name, json_string(value));
        }
    }
    bool ok = intake_try(ingest, fault);
    json_decref(overrides);
    return ok;
}

void intake_accept(const char *path, const char *options)
{
    struct fault fault;
    ck_assert_msg(try_options(path, options, &fault), "%s: %.1500s", path, fault.detail);
}

const char *intake_refuse(const char *path, const char *options, enum fault_kind kind)
{
    static struct fault fault;
    ck_assert_msg(!try_options(path, options, &fault), "%s was accepted", path);
    ck_assert_msg(fault.kind == kind, "%s: %.1500s", fault_name(fault.kind), fault.detail);
    return fault.detail;
}

const struct scan *intake_scan(void)
{
    struct fault fault;
    if (!scan) {
        scan = scan_open(INTAKE_FOLDER, &fault);
        ASSERT_OK(scan, fault);
    }
    return scan;
}

static const json_t *find_field(const char *name)
{
    const json_t *value = json_object_get(description, name);
    return value ? value : json_object_get(json_object_get(description, "geometry"), name);
}

const char *intake_text(const char *field)
{
    return json_string_value(find_field(field));
}

double intake_number(const char *field)
{
    return json_is_number(find_field(field)) ? json_number_value(find_field(field)) : NAN;
}

double intake_angle(size_t view)
{
    const json_t *angle = json_array_get(find_field("angles"), view);
    ck_assert_ptr_nonnull(angle);
    return json_number_value(angle);
}

const char *intake_warnings(void)
{
    static char text[8192];
    const json_t *warnings = find_field("warnings");
    text[0] = '\0';
    for (size_t i = 0; i < json_array_size(warnings); i++) {
        text_append(text, sizeof text, "%s\n", json_string_value(json_array_get(warnings, i)));
    }
    return text;
}

float *intake_row(size_t row)
{
    static float *values;
    struct scan_shape shape = scan_shape(intake_scan());
    struct fault fault;
    free(values);
    values = memory_array(shape.views * shape.columns, sizeof *values);
    ck_assert_ptr_nonnull(values);
    ASSERT_OK(scan_read_row(scan, row, values, &fault), fault);
    return values;
}

void intake_assert_shape(size_t views, size_t rows, size_t columns)
{
    struct scan_shape shape = scan_shape(intake_scan());
    ck_assert_msg(shape.views == views && shape.rows == rows && shape.columns == columns,
                  "the shape is %zu x %zu x %zu", shape.views, shape.rows, shape.columns);
}

double intake_distance(const double *expected)
{
    struct scan_shape shape = scan_shape(intake_scan());
    double distance = 0;
    for (size_t row = 0; row < shape.rows; row++) {
        const float *values = intake_row(row);
        for (size_t view = 0; view < shape.views; view++) {
            const double *line = expected + (view * shape.rows + row) * shape.columns;
            for (size_t column = 0; column < shape.columns; column++) {
                distance =
                    fmax(distance, fabs(values[view * shape.columns + column] - line[column]));
            }
        }
    }
    return distance;
}
