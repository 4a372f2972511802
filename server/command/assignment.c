#include "server/command/assignment.h"

#include <string.h>

enum { DEEPEST = 16 };

bool assignment_check(const char *assignment, struct fault *fault)
{
    const char *at = assignment;
    size_t length = strcspn(at, ".=");
    for (size_t depth = 1; length && at[length] == '.' && depth < DEEPEST; depth++) {
        at += length + 1;
        length = strcspn(at, ".=");
    }
    if (!length || at[length] != '=') {
        return FAIL(fault, FAULT_INVALID,
                    "--set takes FIELD=VALUE, such as geometry.center=295.9; not \"%s\".",
                    assignment);
    }
    json_t *text = json_string(assignment);
    bool valid = text;
    json_decref(text);
    return valid || FAIL(fault, FAULT_INVALID, "--set must be text in UTF-8.");
}

/* What begins as a list or an object is meant as one, so its mistake is told. */
static json_t *read_value(const char *assignment, const char *text, struct fault *fault)
{
    json_error_t error;
    json_t *value = json_loads(text, JSON_DECODE_ANY | JSON_REJECT_DUPLICATES, &error);
    if (!value && (text[0] == '[' || text[0] == '{')) {
        fault_set(fault, FAULT_INVALID, "",
                  "--set %s is not JSON: %s. Quote it for the shell; and if it is text, put it in "
                  "double quotes as well.",
                  assignment, error.text);
        return NULL;
    }
    value = value ? value : json_string(text);
    if (!value) {
        fault_set_memory(fault);
    }
    return value;
}

bool assignment_apply(json_t *request, const char *assignment, struct fault *fault)
{
    json_t *object = request;
    const char *at = assignment;
    size_t length = strcspn(at, ".=");
    for (; at[length] == '.'; at += length + 1, length = strcspn(at, ".=")) {
        json_t *inner = json_object_getn(object, at, length);
        if (!inner || json_is_null(inner)) {
            inner = json_object();
            if (json_object_setn_new(object, at, length, inner) != 0) {
                return FAIL_MEMORY(fault);
            }
        } else if (!json_is_object(inner)) {
            int named = (int)(at + length - assignment);
            return FAIL(fault, FAULT_INVALID,
                        "--set %s needs %.*s to be an object, but it has been given as one value. "
                        "Take that out first, with --set %.*s=null.",
                        assignment, named, assignment, named, assignment);
        }
        object = inner;
    }
    json_t *value = read_value(assignment, at + length + 1, fault);
    if (json_is_null(value)) {
        json_object_deln(object, at, length);
        return true;
    }
    return value && (json_object_setn_new(object, at, length, value) == 0 || FAIL_MEMORY(fault));
}
