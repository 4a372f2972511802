/* A table of numbers in a text, as people and programs write one: under any titles and comments,
 * and with any usual separator. Nothing here allocates; all points into the text. */
#ifndef RIPGD_STORAGE_READERS_TEXT_TABLE_H
#define RIPGD_STORAGE_READERS_TEXT_TABLE_H

#include "storage/readers/text/span.h"

/* The longest run of lines that have their numbers in the same places. */
struct text_table {
    struct span body;
    struct span title;             /* the line above; empty if there is none */
    size_t rows, columns, numbers; /* the last counts the numbers in a row */
    bool commas_separate;          /* else they are decimal */
};

/* `text` is from text_file.h. */
struct text_table text_table_find(const char *text, bool commas_separate);

/* Its rows; or the numbers of a single row, which can be a whole list. */
size_t text_table_size(const struct text_table *table);

/* Whether another part of the text has a line like the table's rows. */
bool text_table_recurs(const struct text_table *table, struct span part);

/* Takes the next line off the text, whatever it holds. */
struct span text_table_line(struct span *text);

/* Takes the next row off the body. Empty after the last. */
struct span text_table_row(const struct text_table *table, struct span *body);

/* How the fields of a line are parted. */
struct splitter {
    struct span rest;
    const char *separators;
};

struct splitter text_table_split(const struct text_table *table, struct span line);

/* False after the last field. */
bool text_table_field(struct splitter *splitter, struct span *field);

/* The title of one column; empty if the titles do not match the columns. */
struct span text_table_title(const struct text_table *table, size_t column);

/* The degrees in the unit of angle that the field names, or 0. */
double text_table_unit(struct span field);

/* Whether the field is a number, perhaps with a unit of angle. *scale is then that unit in degrees,
 * or 0. */
bool text_table_number(struct span field, double *number, double *scale);

#endif
