#include "server/request/request_merge.h"

#include <stdlib.h>

#include "server/request/fields.h"
#include "solver/base/memory.h"

static void copy_field(struct job_request *to, const struct job_request *from,
                       const struct field *field)
{
    memcpy((char *)to + field->offset, (const char *)from + field->offset, field->bytes);
    to->origins[field->offset / ORIGIN_STEP] = (unsigned char)field_origin(field, from);
    to->without_point[field->offset / ORIGIN_STEP] =
        from->without_point[field->offset / ORIGIN_STEP];
}

static bool copy_reals(struct job_request *to, const struct job_request *from,
                       const struct field *field)
{
    struct reals *reals = (void *)((char *)to + field->offset);
    const double *values = ((const struct reals *)((const char *)from + field->offset))->values;
    double *earlier = reals->values;
    copy_field(to, from, field);
    reals->values = values ? memory_array(reals->count, sizeof *values) : NULL;
    free(earlier);
    return !values ||
           (reals->values && memcpy(reals->values, values, reals->count * sizeof *values));
}

bool job_request_overlay(struct job_request *request, const struct job_request *stronger,
                         struct fault *fault)
{
    const struct field *replaced =
        NULL; /* a field that may be an object goes with all its members */
    FOR_EACH_FIELD(field) {
        if (!field_origin(field, stronger) && !(replaced && field_is_child(field, replaced))) {
            continue;
        }
        replaced = field->form & FIELD_OBJECT ? field : replaced;
        if (field->cell != CELL_REALS) {
            copy_field(request, stronger, field);
        } else if (!copy_reals(request, stronger, field)) {
            return FAIL_MEMORY(fault);
        }
    }
    return true;
}

void job_request_adopt(struct job_request *request, const struct job_request *decided)
{
    FOR_EACH_FIELD(field) {
        const char *word = field_origin(field, request) ? field_word_in(field, request) : NULL;
        if (word && (strcmp(word, "auto") == 0 || strcmp(word, "if-seen") == 0) &&
            field_origin(field, decided) && field->cell != CELL_REALS) {
            copy_field(request, decided, field);
        }
    }
}

void job_request_release(struct job_request *request)
{
    FOR_EACH_FIELD(field) {
        if (field->cell == CELL_REALS) {
            struct reals *reals = (void *)((char *)request + field->offset);
            free(reals->values);
            *reals = (struct reals){0};
        }
    }
}
