#include "storage/live/terms.h"

#include <math.h>
#include <string.h>

#include "solver/base/memory.h"
#include "solver/base/text.h"
#include "storage/base/files.h"
#include "storage/readers/reading.h"

enum { LONGEST_SIDE = 65535 };

static bool read_size(const json_t *object, const char *name, size_t most, size_t *size,
                      struct fault *fault)
{
    char pointer[32];
    double number = json_number_value(json_object_get(object, name));
    bool sound = number >= 1 && number <= (double)most && number == floor(number);
    *size = sound ? (size_t)number : 0;
    text_format(pointer, sizeof pointer, "/live/%s", name);
    return sound ||
           FAIL_FIELD(fault, pointer, "live.%s must be a whole number from 1 to %zu.", name, most);
}

static bool is_word(const json_t *value, const char *word)
{
    return json_is_string(value) && strcmp(json_string_value(value), word) == 0;
}

static bool check_members(const json_t *object, struct fault *fault)
{
    const char *name;
    json_t *value;
    json_object_foreach((json_t *)object, name, value)
    {
        char padded[64];
        text_format(padded, sizeof padded, " %s ", name);
        if (strchr(name, ' ') || !strstr(" views rows columns type kind ", padded)) {
            return FAIL_FIELD(
                fault, "/live",
                "live has no member \"%.40s\". It takes views, rows, columns, type and kind.",
                name);
        }
    }
    return json_is_object(object) ||
           FAIL_FIELD(fault, "/live", "live must be an object with views, rows, columns and type.");
}

bool live_terms_read(const json_t *object, struct live_terms *terms, struct fault *fault)
{
    static const enum sample_type types[] = {SAMPLE_UINT8, SAMPLE_UINT16, SAMPLE_FLOAT32};
    static const char *const kinds[] = {"counts", "transmission", "attenuation"};
    const json_t *type = json_object_get(object, "type"), *kind = json_object_get(object, "kind");
    *terms = (struct live_terms){0};
    for (size_t i = 0; i < COUNT_OF(types); i++) {
        terms->type = is_word(type, samples_name(types[i])) ? types[i] : terms->type;
    }
    for (size_t i = 0; i < COUNT_OF(kinds); i++) {
        terms->kind = is_word(kind, kinds[i]) ? kinds[i] : terms->kind;
    }
    struct scan_shape *shape = &terms->shape;
    bool ok =
        check_members(object, fault) &&
        read_size(object, "views", PIECES_MAX_VIEWS, &shape->views, fault) &&
        read_size(object, "rows", LONGEST_SIDE, &shape->rows, fault) &&
        read_size(object, "columns", LONGEST_SIDE, &shape->columns, fault) &&
        (terms->type ||
         FAIL_FIELD(fault, "/live/type", "live.type must be uint8, uint16 or float32.")) &&
        (terms->kind || !kind || json_is_null(kind) ||
         FAIL_FIELD(fault, "/live/kind", "live.kind must be counts, transmission or attenuation."));
    terms->frame_bytes = shape->rows * shape->columns * samples_width(terms->type);
    return ok;
}

size_t live_terms_most(const struct live_terms *terms, enum frame_role role)
{
    return role == FRAME_VIEW ? terms->shape.views : PIECES_MAX_REFERENCES;
}

bool piece_read_rows(int file, const struct live_terms *terms, size_t index, size_t first_row,
                     size_t rows, struct sample_target target, struct fault *fault)
{
    size_t line = terms->shape.columns * samples_width(terms->type);
    return samples_read(file, index * terms->frame_bytes + first_row * line,
                        samples_little_endian(terms->type), rows * terms->shape.columns, target,
                        fault);
}

double piece_read_angle(int file, const struct live_terms *terms, struct piece piece, size_t index)
{
    double angle;
    size_t offset = piece.count * terms->frame_bytes + index * sizeof angle;
    return files_read(file, &angle, sizeof angle, offset, IGNORE_FAULT) ? angle : NAN;
}
