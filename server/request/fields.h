/* Every field of a job request, declared once. The table drives checking, defaults, the typed
 * values, the echo and the schema. */
#ifndef RIPGD_SERVER_REQUEST_FIELDS_H
#define RIPGD_SERVER_REQUEST_FIELDS_H

#include "server/request/values.h"

/* What a field takes, besides its words. */
enum field_form {
    FIELD_REAL = 1 << 0,
    FIELD_WHOLE = 1 << 1,
    FIELD_TEXT = 1 << 2,   /* of at most `most` bytes */
    FIELD_REALS = 1 << 3,  /* an array */
    FIELD_OBJECT = 1 << 4, /* of the fields whose pointers continue this one's */
    FIELD_NULL = 1 << 5,   /* null means something; elsewhere it is the same as absent */
    FIELD_EXCLUSIVE_LEAST = 1 << 6,
    FIELD_EXCLUSIVE_MOST = 1 << 7,
};

struct field {
    const char *pointer;
    unsigned form;
    double least, most;
    const char *words;    /* separated by spaces, in the order of the field's enum; or NULL */
    const char *fallback; /* the default, as JSON; NULL if there is none, or it depends */
    /* One past the offset in struct values, or 0. A real is a double, a whole number a size_t, and
     * anything else an enum. */
    size_t place;
    const char *help;
};

extern const struct field fields[];
extern const size_t field_count;

const struct field *field_at(const char *pointer); /* NULL if there is none */
const char *field_name(const struct field *field);
bool field_is_child(const struct field *field, const char *parent);
bool field_is_under(const struct field *field, const char *prefix); /* or is at it */

/* "/solver/step" as "solver.step" */
enum { POINTER_BYTES = 128 };
const char *field_dotted(const char *pointer, char buffer[POINTER_BYTES]);

/* The word's position among the field's, whatever its case and the blanks around it, or −1; and the
 * word at a position, or NULL. */
int field_word_index(const struct field *field, const char *word);
const char *field_word(const struct field *field, int index, size_t *length);

/* Checks a value, and all that it holds, against the field at `pointer` ("" for a request). */
bool fields_check(const char *pointer, const json_t *value, struct fault *fault);

/* The value at a pointer of the table, or NULL. */
json_t *fields_get(const json_t *request, const char *pointer);
/* Steals `value`, and makes the objects on the way. False if memory runs out. */
bool fields_put(json_t *request, const char *pointer, json_t *value);
void fields_remove(json_t *request, const char *pointer);

/* Copies into `request` each field under `prefix` that `other` has, or that has a default. */
bool fields_merge(json_t *request, const char *prefix, const json_t *other);
bool fields_add_defaults(json_t *request, const char *prefix);

/* Reads the fields under `prefix` of a checked request. */
void fields_read(const json_t *request, const char *prefix, struct values *values);
/* Replaces each "auto" by what the values hold. */
bool fields_write_decided(json_t *request, const struct values *values);

#endif
