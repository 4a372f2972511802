/* What the path of an image says about its part in a scan. */
#ifndef RIPGD_STORAGE_READERS_TEXT_NAMING_H
#define RIPGD_STORAGE_READERS_TEXT_NAMING_H

#include <stdbool.h>
#include <stddef.h>

enum image_part { PART_UNTOLD, PART_FLAT, PART_DARK, PART_OTHER /* such as slices and previews */ };

struct naming {
    enum image_part part;
    bool plain;     /* a folder or the file is called so and nothing else, as in "Flat_Before" */
    bool after;     /* it was taken after the views */
    bool processed; /* it was worked out from other frames, so it is no flat or dark */
};

/* Words that it shares with the path of the `views` say nothing, unless they are plain: a sample
 * can be called "white oak". `views` may be empty. */
struct naming naming_of(const char *path, const char *views);

/* Whether a file is named like a reconstruction. */
bool naming_is_volume(const char *path);

/* How many words and numbers two paths begin with alike. Files of one scan have the most. */
size_t naming_kinship(const char *a, const char *b);

/* Whether a file's name has a number, or a word but the `usual` ones, that the scan's path lacks.
 */
bool naming_is_foreign(const char *path, const char *scan, const char *usual);

#endif
