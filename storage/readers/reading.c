#include "storage/readers/reading.h"

#include <stdarg.h>
#include <string.h>

#include "solver/base/text.h"
#include "storage/scan/description.h"

const char *reading_override(const struct reading *reading, const char *name)
{
    const char *given = json_string_value(json_object_get(reading->overrides, name));
    return given && (*given || strstr(name, "_path")) ? given : NULL;
}

bool reading_declines(const struct reading *reading, const char *name)
{
    const char *given = reading_override(reading, name);
    return given && !*given;
}

bool reading_forbids(const struct reading *reading, const char *names, const char *reason,
                     struct fault *fault)
{
    for (size_t length; *names; names += length + (names[length] == ' ')) {
        char name[32];
        length = strcspn(names, " ");
        text_format(name, sizeof name, "%.*s", (int)length, names);
        if (reading_override(reading, name) && !reading_declines(reading, name)) {
            return FAIL(fault, FAULT_INVALID, "%s Leave %s out.", reason, name);
        }
    }
    return true;
}

void reading_warn(struct reading *reading, const char *format, ...)
{
    char text[2048];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    text_repair_utf8(text);
    for (size_t i = 0; i < json_array_size(reading->warnings); i++) {
        if (strcmp(json_string_value(json_array_get(reading->warnings, i)), text) == 0) {
            return;
        }
    }
    if (json_array_size(reading->warnings) < DESCRIPTION_MAX_WARNINGS) {
        json_array_append_new(reading->warnings, json_string(text));
    }
}
