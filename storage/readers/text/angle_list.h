/* Angles in a text file: one a line, all in a row, or one column of a table. */
#ifndef RIPGD_STORAGE_READERS_TEXT_ANGLE_LIST_H
#define RIPGD_STORAGE_READERS_TEXT_ANGLE_LIST_H

#include "solver/base/fault.h"
#include "storage/readers/text/words.h"

/* What a file or a column of angles is called. */
#define ANGLE_WORDS "ang angle* theta* omega phi rot rotation* tilt* winkel deg degree* rad radian*"

struct angle_list {
    double *values; /* as written; the caller frees them, even after a failure */
    size_t count;
    double scale; /* degrees in one, if the text names a unit; else 0 */
    bool titled;  /* the text calls them angles */
};

/* `text` is from text_file.h, and messages call it `name`. */
bool angle_list_parse(const char *text, const char *name, struct angle_list *list,
                      struct fault *fault);

#endif
