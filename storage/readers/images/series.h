/* Image files in series: those whose names differ only in a number that counts them. */
#ifndef RIPGD_STORAGE_READERS_IMAGES_SERIES_H
#define RIPGD_STORAGE_READERS_IMAGES_SERIES_H

#include "solver/base/arena.h"
#include "storage/readers/inventory.h"

struct image_file {
    size_t file;   /* in the inventory; for one that is missing, a file with a similar name */
    double number; /* the counter; NAN if it has none */
    uint32_t at;   /* where that begins in the name */
    bool missing;
};

/* By rising number. */
struct image_series {
    struct image_file *files;
    size_t count;
};

struct series_list {
    struct image_series *items;
    size_t count;
};

/* Sorts the inventory's files that have this use into series. Of unused files, it takes those that
 * are named as TIFFs. The arena owns what these return. */
bool series_find(const struct inventory *inventory, enum file_use use, struct arena *arena,
                 struct series_list *list, struct fault *fault);

/* The unused TIFFs of one folder that are named `prefix`, perhaps an underscore, and a number:
 * those beside the file `near` if there are any. */
bool series_with_prefix(const struct inventory *inventory, const char *prefix, size_t near,
                        struct arena *arena, struct image_series *series, struct fault *fault);

/* The step in which the files are numbered, if that is whole and most numbers are there; else 0. */
double series_stride(struct image_series series);

/* The files that are numbered first + i·stride, for `count` values of i. Those that the series
 * lacks are marked as missing. */
bool series_take_range(struct image_series series, double first, double stride, size_t count,
                       struct arena *arena, struct image_series *taken, struct fault *fault);

/* The name that a file has, or would have if it is missing. */
void series_name(const struct inventory *inventory, struct image_file file, char name[PATH_MAX]);

/* Refuses two files of one number. */
bool series_check(const struct inventory *inventory, struct image_series series,
                  struct fault *fault);

#endif
