#include "storage/scan/description.h"

#include <fcntl.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "solver/base/memory.h"
#include "storage/base/files.h"

enum { MAX_BYTES = 64 << 20, MAX_WORD = 63, MAX_FIELDS = 32 };
static const size_t max_values = (size_t)1 << 56;

static bool is_text(const json_t *value, size_t longest)
{
    return json_is_string(value) && json_string_length(value) <= longest;
}

static bool take_size(const json_t *object, const char *name, size_t least, size_t most,
                      size_t *size)
{
    const json_t *value = json_object_get(object, name);
    *size = (size_t)json_integer_value(value);
    return json_is_integer(value) && *size >= least && *size <= most;
}

static bool valid_shape(struct description *description, const json_t *json)
{
    struct scan_shape *shape = &description->shape;
    return json_object_size(json) == 3 &&
           take_size(json, "views", 1, DESCRIPTION_MAX_VIEWS, &shape->views) &&
           take_size(json, "rows", 1, INT32_MAX, &shape->rows) &&
           take_size(json, "columns", 1, INT32_MAX, &shape->columns) &&
           size_product(shape->views * shape->rows, shape->columns) <= max_values;
}

static bool valid_truth(struct description *description, const json_t *json)
{
    size_t rows = description->shape.rows;
    return json_object_size(json) == 2 &&
           take_size(json, "slices", 1, INT32_MAX, &description->truth_slices) &&
           take_size(json, "size", 1, DESCRIPTION_MAX_GRID, &description->truth_size) &&
           (description->truth_slices == 1 || description->truth_slices == rows) &&
           size_product(rows, description->truth_size * description->truth_size) <= max_values;
}

static bool valid_matrix(struct description *description, const json_t *json)
{
    size_t rays = description->shape.views * description->shape.columns;
    if (json_object_size(json) != 3 ||
        !take_size(json, "rows", rays, rays, &description->matrix_rows) ||
        !take_size(json, "pixels", 1, UINT32_MAX, &description->matrix_pixels) ||
        !take_size(json, "entries", 0, max_values, &description->matrix_entries)) {
        return false;
    }
    size_t side = (size_t)lround(sqrt((double)description->matrix_pixels));
    return side * side == description->matrix_pixels;
}

static bool valid_angles(const json_t *angles, size_t views)
{
    if (json_is_object(angles)) {
        return json_object_size(angles) == 2 && json_is_number(json_object_get(angles, "start")) &&
               json_is_number(json_object_get(angles, "step"));
    }
    size_t count = json_array_size(angles);
    for (size_t view = 0; view < count; view++) {
        if (!json_is_number(json_array_get(angles, view))) {
            return false;
        }
    }
    return count > 0 && (views == 0 || count == views);
}

/* An array of numbers, or of arrays of them. */
static bool valid_list(const json_t *list, bool nested)
{
    bool valid = json_is_array(list);
    for (size_t i = 0; valid && i < json_array_size(list); i++) {
        const json_t *item = json_array_get(list, i);
        valid = json_is_number(item) || (nested && valid_list(item, false));
    }
    return valid;
}

/* Only the form is checked: the fields' meaning is checked with the job that uses them. */
static bool valid_geometry(json_t *geometry, size_t views)
{
    const char *name;
    json_t *value;
    json_object_foreach(geometry, name, value)
    {
        bool valid =
            strcmp(name, "angles") == 0
                ? valid_angles(value, views)
                : json_is_number(value) || is_text(value, MAX_WORD) || valid_list(value, true);
        if (!valid || strlen(name) > MAX_WORD) {
            return false;
        }
    }
    return json_is_object(geometry) && json_object_size(geometry) <= MAX_FIELDS;
}

static bool valid_warnings(const json_t *warnings)
{
    for (size_t i = 0; i < json_array_size(warnings); i++) {
        if (!is_text(json_array_get(warnings, i), DESCRIPTION_MAX_SENTENCE)) {
            return false;
        }
    }
    return json_is_array(warnings) && json_array_size(warnings) <= DESCRIPTION_MAX_WARNINGS;
}

static bool valid_source(const json_t *source)
{
    int valid = is_text(json_object_get(source, "type"), DESCRIPTION_MAX_SENTENCE) +
                is_text(json_object_get(source, "name"), DESCRIPTION_MAX_SENTENCE) +
                is_text(json_object_get(source, "probe"), DESCRIPTION_MAX_SENTENCE);
    return valid > 0 && (size_t)valid == json_object_size(source);
}

static bool valid_files(const json_t *files)
{
    bool valid = json_is_array(files) && json_array_size(files) <= DESCRIPTION_MAX_FILE_GROUPS;
    for (size_t i = 0; valid && i < json_array_size(files); i++) {
        const json_t *group = json_array_get(files, i);
        size_t count;
        valid = json_object_size(group) == 5 && take_size(group, "count", 1, INT32_MAX, &count) &&
                is_text(json_object_get(group, "role"), MAX_WORD) &&
                is_text(json_object_get(group, "pattern"), DESCRIPTION_MAX_SENTENCE) &&
                is_text(json_object_get(group, "first"), DESCRIPTION_MAX_SENTENCE) &&
                is_text(json_object_get(group, "last"), DESCRIPTION_MAX_SENTENCE);
    }
    return valid;
}

static bool valid_numbers(const struct description *description, const json_t *numbers)
{
    bool valid = json_array_size(numbers) == description->shape.views;
    for (size_t i = 0; valid && i < json_array_size(numbers); i++) {
        const json_t *number = json_array_get(numbers, i);
        valid = json_is_integer(number) && json_integer_value(number) >= 0;
    }
    return valid;
}

static bool valid_words(const json_t *words)
{
    bool valid = json_is_array(words) && json_array_size(words) <= MAX_FIELDS;
    for (size_t i = 0; valid && i < json_array_size(words); i++) {
        valid = is_text(json_array_get(words, i), MAX_WORD);
    }
    return valid;
}

static bool valid_member(struct description *description, const char *name, const json_t *value)
{
    const char *text = json_is_string(value) ? json_string_value(value) : "";
    double number = json_number_value(value);
    return strcmp(name, "shape") == 0 || strcmp(name, "geometry") == 0 ||
           strcmp(name, "warnings") == 0 ||
           (strcmp(name, "truth") == 0 && valid_truth(description, value)) ||
           (strcmp(name, "matrix") == 0 && valid_matrix(description, value)) ||
           (strcmp(name, "view_numbers") == 0 && valid_numbers(description, value)) ||
           (strcmp(name, "declared_views") == 0 && json_integer_value(value) > 0) ||
           (strcmp(name, "files") == 0 && valid_files(value)) ||
           (strcmp(name, "unconfirmed") == 0 && valid_words(value)) ||
           (strcmp(name, "source") == 0 && valid_source(value)) ||
           (strcmp(name, "coverage_degrees") == 0 && json_is_number(value)) ||
           (strcmp(name, "flat_frames") == 0 && json_integer_value(value) > 0) ||
           (strcmp(name, "energy_kev") == 0 && number >= DESCRIPTION_LEAST_KEV &&
            number <= DESCRIPTION_MOST_KEV) ||
           (strcmp(name, "propagation_mm") == 0 && number > 0) ||
           (strcmp(name, "shifts_origin") == 0 && is_text(value, DESCRIPTION_MAX_SENTENCE)) ||
           (strcmp(name, "layout") == 0 && is_text(value, MAX_WORD)) ||
           (strcmp(name, "kind") == 0 && is_text(value, MAX_WORD)) ||
           (strcmp(name, "stored_angle_unit") == 0 &&
            (strcmp(text, "degrees") == 0 || strcmp(text, "radians") == 0));
}

static bool valid_description(struct description *description, json_t *json, bool of_scan)
{
    if (of_scan ? !valid_shape(description, json_object_get(json, "shape")) ||
                      !json_object_get(json, "layout")
                : json_object_size(json) != 2) {
        return false;
    }
    const char *name;
    json_t *value;
    json_object_foreach(json, name, value)
    {
        if (!valid_member(description, name, value)) {
            return false;
        }
    }
    return valid_geometry(json_object_get(json, "geometry"), description->shape.views) &&
           valid_warnings(json_object_get(json, "warnings"));
}

bool description_parse(struct description *description, const char *text, size_t length,
                       bool of_scan, struct fault *fault)
{
    *description = (struct description){0};
    json_t *json = json_loadb(text, length, JSON_REJECT_DUPLICATES, NULL);
    if (!json || !valid_description(description, json, of_scan)) {
        json_decref(json);
        return FAIL(fault, FAULT_UNUSABLE_FILE,
                    "The description of the scan is damaged. Upload the file again.");
    }
    description->json = json;
    return true;
}

int description_open_file(const char *folder, const char *name, size_t *bytes, struct fault *fault)
{
    int file = files_open(folder, name, O_RDONLY | O_NOFOLLOW | O_NONBLOCK, fault);
    if (file < 0) {
        return -1;
    }
    struct stat status;
    if (fstat(file, &status) != 0 || !S_ISREG(status.st_mode)) {
        files_close(file);
        fault_set(fault, FAULT_UNUSABLE_FILE, "", "The scan's %s is not a regular file.", name);
        return -1;
    }
    *bytes = (size_t)status.st_size;
    return file;
}

bool description_load(struct description *description, const char *folder, bool of_scan,
                      struct fault *fault)
{
    size_t bytes = 0;
    int file = description_open_file(folder, DESCRIPTION_FILE, &bytes, fault);
    if (file < 0) {
        return false;
    }
    bytes = size_min(bytes, MAX_BYTES); /* what is cut does not parse */
    char *text = malloc(bytes + 1);
    bool ok = (text || FAIL_MEMORY(fault)) && files_read(file, text, bytes, 0, fault) &&
              description_parse(description, text, bytes, of_scan, fault);
    free(text);
    files_close(file);
    return ok;
}
