#include "tests/support/requests.h"

#include "server/request/request_merge.h"
#include "server/request/resolve.h"

struct spec *spec_from_json(const json_t *request, const struct scan *scan, const json_t *uploaded,
                            struct fault *fault)
{
    struct job_request typed;
    struct spec *spec = job_request_read(&typed, request, fault)
                            ? spec_create(&typed, scan, uploaded, fault)
                            : NULL;
    job_request_release(&typed);
    return spec;
}

json_t *spec_resolved(const struct spec *spec)
{
    return job_request_write(&spec->request);
}

json_t *pointer_get(const json_t *root, const char *pointer)
{
    size_t length = *pointer ? strcspn(pointer + 1, "/") : 0;
    return *pointer ? pointer_get(json_object_getn(root, pointer + 1, length), pointer + 1 + length)
                    : (json_t *)root;
}

bool pointer_put(json_t *root, const char *pointer, json_t *value)
{
    if (!*pointer) {
        json_decref(value);
        return true;
    }
    const char *name = pointer + 1;
    size_t length = strcspn(name, "/");
    if (!name[length]) {
        return json_object_set_new(root, name, value) == 0;
    }
    if (!json_is_object(json_object_getn(root, name, length))) {
        json_object_setn_new(root, name, length, json_object());
    }
    return pointer_put(json_object_getn(root, name, length), name + length, value);
}

const struct field *field_chosen(size_t number)
{
    size_t count = 1;
    for (const struct field *field = request_fields; (field = field_next(field));) {
        count++;
    }
    const struct field *field = request_fields;
    for (number %= count; number > 0; number--) {
        field = field_next(field);
    }
    return field;
}
