#include "server/request/request_json.h"

#include "server/request/field_check.h"
#include "server/request/presets.h"
#include "server/request/request_merge.h"
#include "solver/base/memory.h"
#include "solver/base/text.h"
#include "storage/base/json_text.h"

struct reading {
    struct job_request *request;
    enum origin origin;
    const struct job_request *stronger;
    size_t stronger_count;
};

static bool read_field(const struct reading *reading, const struct field *field,
                       const json_t *value, struct fault *fault);

static bool read_text(const struct reading *reading, const struct field *field, const char *text,
                      struct fault *fault)
{
    json_t *value = json_loads(text, JSON_DECODE_ANY, NULL);
    bool ok = value ? read_field(reading, field, value, fault) : FAIL_MEMORY(fault);
    json_decref(value);
    return ok;
}

static bool store_reals(struct reals *reals, const json_t *array, size_t width)
{
    *reals = (struct reals){NULL, json_array_size(array) * size_max(1, width)};
    reals->values = json_is_array(array) ? memory_array(reals->count, sizeof(double)) : NULL;
    for (size_t i = 0; reals->values && i < reals->count; i++) {
        reals->values[i] =
            json_number_value(width ? json_array_get(json_array_get(array, i / width), i % width)
                                    : json_array_get(array, i));
    }
    return reals->values || !json_is_array(array);
}

/* The value has been checked. An object in an enum is one past its words, as START_GIVEN is. */
static bool store(const struct field *field, const json_t *value, void *cell)
{
    int word = field_word_index(field, json_string_value(value));
    double number = json_is_null(value) ? field->null_number : json_number_value(value);
    if (word >= 0) {
        field_put_word(field, (size_t)word, cell);
    } else if (field->cell == CELL_DOUBLE) {
        *(double *)cell = number;
    } else if (field->cell == CELL_SIZE) {
        *(size_t *)cell = (size_t)number;
    } else if (field->form & FIELD_FREE) {
        memset(cell, 0, field->bytes);
        return json_dumpb(value, cell, field->bytes - 1, JSON_COMPACT) > 0;
    } else if (field->cell == CELL_TEXT) {
        text_copy(cell, field->bytes, json_string_value(value));
    } else if (field->cell == CELL_FEW) {
        struct few *few = cell;
        for (*few = (struct few){0}; few->count < json_array_size(value); few->count++) {
            few->values[few->count] = json_number_value(json_array_get(value, few->count));
        }
    } else if (field->cell == CELL_ENUM) {
        for (*(int *)cell = 0; field_word(field, (size_t) * (int *)cell); ++*(int *)cell) {
        }
    }
    return field->cell != CELL_REALS || word >= 0 || store_reals(cell, value, field->width);
}

static bool is_overridden(const struct reading *reading, const struct field *field)
{
    bool found = false;
    for (size_t i = 0; i < reading->stronger_count; i++) {
        found = found || field_origin(field, &reading->stronger[i]) != ORIGIN_ABSENT;
    }
    return found;
}

static bool read_members(const struct reading *reading, const struct field *parent, json_t *object,
                         struct fault *fault)
{
    for (void *at = json_object_iter(object); at; at = json_object_iter_next(object, at)) {
        const struct field *field = field_check_member(parent, json_object_iter_key(at), fault);
        const json_t *value = json_object_iter_value(at);
        if (!field || ((!json_is_null(value) || (field->form & FIELD_NULL)) &&
                       !read_field(reading, field, value, fault) &&
                       !(fault->kind == FAULT_INVALID && is_overridden(reading, field)))) {
            return false;
        }
    }
    return true;
}

static bool read_field(const struct reading *reading, const struct field *field,
                       const json_t *value, struct fault *fault)
{
    if (!field_check(field, value, fault)) {
        return false;
    }
    if (json_is_null(value) && field->null_object) {
        return read_text(reading, field, field->null_object, fault);
    }
    if (json_is_string(value) && field->meanings) {
        int word = field_word_index(field, json_string_value(value));
        return read_text(reading, field, field->meanings[word], fault);
    }
    if (json_is_string(value) && !field->cell) { /* "geometry": ID is short for {"id": ID} */
        field = FIELD_OF(geometry.id);
    }
    if (field->cell) {
        if (!store(field, value, (char *)reading->request + field->offset)) {
            return FAIL_MEMORY(fault);
        }
        reading->request->origins[field->offset / ORIGIN_STEP] = (unsigned char)reading->origin;
        reading->request->without_point[field->offset / ORIGIN_STEP] = json_is_integer(value);
    }
    return !json_is_object(value) || (field->form & FIELD_FREE) ||
           read_members(reading, field, (json_t *)value, fault);
}

bool job_request_read(struct job_request *request, const json_t *json, struct fault *fault)
{
    *request = (struct job_request){0};
    return read_field(&(struct reading){request, ORIGIN_REQUEST, NULL, 0}, request_fields, json,
                      fault);
}

bool job_request_read_geometry(struct job_request *request, const json_t *json, enum origin origin,
                               const struct job_request *stronger, size_t count,
                               struct fault *fault)
{
    *request = (struct job_request){0};
    return !json || read_field(&(struct reading){request, origin, stronger, count},
                               field_at("/geometry"), json, fault);
}

bool job_request_read_preset(struct job_request *request, size_t preset, struct fault *fault)
{
    *request = (struct job_request){0};
    struct reading reading = {request, ORIGIN_DEFAULT, NULL, 0};
    FOR_EACH_FIELD(field) {
        if (field->fallback && !read_text(&reading, field, field->fallback, fault)) {
            return false;
        }
    }
    request->preset = (int)preset;
    const struct field *solver = field_at("/solver");
    return (!presets[preset].textbook || read_text(&reading, solver, preset_textbook, fault)) &&
           read_text(&reading, solver, presets[preset].fields, fault);
}

bool job_request_check_geometry(const json_t *json, struct fault *fault)
{
    if (!json_is_object(json)) {
        return FAIL(fault, FAULT_INVALID,
                    "A geometry is a JSON object, such as {\"center\": 295.9}.");
    }
    if (json_object_get(json, "id")) {
        return FAIL_FIELD(fault, "/id",
                          "A new geometry gets its id from the server. Leave it out.");
    }
    struct job_request request;
    bool ok = job_request_read_geometry(&request, json, ORIGIN_UPLOAD, NULL, 0, fault);
    job_request_release(&request);
    if (!ok && fault->pointer[0]) {
        fault_set(fault, fault->kind, fault->pointer + strlen("/geometry"), "%s", fault->detail);
    }
    return ok;
}

static json_t *write_double(const struct job_request *request, const struct field *field,
                            double number)
{
    bool whole =
        (field->form & FIELD_WHOLE) || (request->without_point[field->offset / ORIGIN_STEP] &&
                                        number == floor(number) && fabs(number) <= 0x1p53);
    return isinf(number) ? json_null()
           : whole       ? json_integer((json_int_t)number)
                         : json_real(number);
}

static json_t *write_field(const struct job_request *request, const struct field *field);

/* Leaves out the members that are absent, and the objects that are then empty. */
static json_t *write_members(const struct job_request *request, const struct field *parent)
{
    json_t *object = json_object();
    FOR_EACH_FIELD(field) {
        if (!field_is_child(field, parent) || (field->cell && !field_origin(field, request))) {
            continue;
        }
        json_t *value = write_field(request, field);
        if (json_is_object(value) && json_object_size(value) == 0) {
            json_decref(value);
        } else if (json_object_set_new(object, field_name(field), value) != 0) {
            json_decref(object);
            return NULL;
        }
    }
    return object;
}

static json_t *write_field(const struct job_request *request, const struct field *field)
{
    const void *cell = (const char *)request + field->offset;
    const struct reals *reals = cell;
    const struct few *few = cell;
    const char *word = field_word_in(field, request);
    return word                         ? json_string(word)
           : field->cell == CELL_DOUBLE ? write_double(request, field, *(const double *)cell)
           : field->cell == CELL_SIZE   ? json_integer((json_int_t) * (const size_t *)cell)
           : field->form & FIELD_FREE   ? json_loads(cell, 0, NULL)
           : field->cell == CELL_TEXT   ? json_string(cell)
           : field->cell == CELL_FEW    ? json_reals(few->values, few->count, 0)
           : field->cell == CELL_REALS && reals->values
               ? json_reals(reals->values, reals->count, field->width)
               : write_members(request, field);
}

json_t *job_request_write(const struct job_request *request)
{
    return write_members(request, request_fields);
}

static json_t *describe_presets(bool help)
{
    json_t *all = json_object();
    for (size_t i = 0; preset_name(i); i++) {
        struct job_request request;
        struct fault ignored;
        json_t *value = help ? json_string(presets[i].help)
                        : job_request_read_preset(&request, i, &ignored)
                            ? write_members(&request, field_at("/solver"))
                            : NULL;
        if (json_object_set_new(all, presets[i].name, value) != 0) {
            json_decref(all);
            return NULL;
        }
    }
    return all;
}

json_t *job_request_presets(void)
{
    return describe_presets(false);
}

json_t *job_request_preset_help(void)
{
    return describe_presets(true);
}
