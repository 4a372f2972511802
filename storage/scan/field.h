/* How a field of a job request is declared. One row drives its check, its default, its place in the
 * typed request, its echo and its schema. The rows are in geometry_fields.c, which files share with
 * requests, and in server/request/fields.c. */
#ifndef RIPGD_STORAGE_SCAN_FIELD_H
#define RIPGD_STORAGE_SCAN_FIELD_H

#include <stddef.h>

#include "solver/base/few.h"

/* What a field takes in JSON, besides its words. */
enum field_form {
    FIELD_REAL = 1 << 0,
    FIELD_WHOLE = 1 << 1,
    FIELD_TEXT = 1 << 2,   /* of at most `most` bytes */
    FIELD_REALS = 1 << 3,  /* an array */
    FIELD_OBJECT = 1 << 4, /* of the fields whose pointers continue this one's */
    FIELD_NULL = 1 << 5,   /* null means something; elsewhere it is the same as absent */
    FIELD_EXCLUSIVE_LEAST = 1 << 6,
    FIELD_EXCLUSIVE_MOST = 1 << 7,
    FIELD_LENGTH = 1 << 8, /* in length_unit; a file may state another unit for it */
    FIELD_FREE = 1 << 9,   /* any object; its member holds it as JSON, of at most `most` bytes */
    FIELD_POSITIVE = FIELD_REAL | FIELD_EXCLUSIVE_LEAST,
};

struct reals {
    double *values; /* NULL if the field was given as an object or a word */
    size_t count;   /* of numbers, through all rows */
};

/* The C type of the member that holds a field. In a number, "none" is 0, and "auto" is NAN or
 * SIZE_AUTO; in a double, any other word is −1. A list's count holds its words. An enum holds the
 * position of its word. */
enum field_cell { CELL_NONE, CELL_DOUBLE, CELL_SIZE, CELL_TEXT, CELL_REALS, CELL_FEW, CELL_ENUM };

struct field {
    const char *pointer; /* RFC 6901 */
    unsigned form;
    enum field_cell cell;
    size_t offset, bytes; /* of the member */
    double least, most;
    size_t width; /* FIELD_REALS: each item is an array of so many numbers; 0: it is a number */
    const char *const *words;       /* ends with NULL; in the order of the member's enum */
    const char *(*word_at)(size_t); /* in their place, for the names in another table */
    const char *const
        *meanings;           /* without a member: the object that each word stands for, as JSON */
    const char *fallback;    /* the default as JSON; NULL if there is none, or it depends */
    const char *null_object; /* FIELD_NULL: the object that null stands for, as JSON */
    double null_number;      /* or the number */
    const char *help;
};

/* For the rows. A number's member is a double, or a size_t if it is whole and never negative: any
 * other type is taken for an enum. */
#define FIELD_IN(type, member)                                                                     \
    .cell = _Generic(((type *)0)->member, double: CELL_DOUBLE, size_t: CELL_SIZE,                  \
                     char *: CELL_TEXT, struct reals: CELL_REALS, struct few: CELL_FEW, \
 default: CELL_ENUM),             \
    .offset = offsetof(type, member), .bytes = sizeof((type *)0)->member
#define RANGE(from, to) .least = (from), .most = (to)
#define WORDS(...) .words = ((const char *const[]){__VA_ARGS__, NULL})
#define MEANINGS(...) .meanings = ((const char *const[]){__VA_ARGS__})
#define DEFAULT(...) .fallback = #__VA_ARGS__
#define FIELD_HUGE 1e30

/* NULL past the last word. Ask for them in order. */
static inline const char *field_word(const struct field *field, size_t index)
{
    return field->word_at ? field->word_at(index) : field->words ? field->words[index] : NULL;
}

#endif
