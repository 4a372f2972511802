/* The pages of one TIFF file. All of it is safe from any thread. */
#ifndef RIPGD_STORAGE_READERS_IMAGES_TIFF_H
#define RIPGD_STORAGE_READERS_IMAGES_TIFF_H

#include "storage/readers/samples.h"

#define TIFF_SUFFIXES "tif tiff btf tf8 tf2"

/* What all frames of a stack have in common. */
struct tiff_form {
    uint32_t rows, columns;
    enum sample_type type;
};

/* Where a frame lies in its file. */
struct tiff_place {
    uint64_t offset; /* of its values if it is plain, and else of its directory */
    bool plain;      /* its values follow each other, uncompressed */
    bool swapped;
};

struct tiff_page {
    struct tiff_form form;
    struct tiff_place place;
    uint32_t band;      /* rows that are stored together */
    bool mirrored;      /* by its Orientation tag */
    double millimetres; /* a pixel's width, if ImageJ has calibrated it; else 0 */
};

bool tiff_recognise(const char *path);

/* Calls `take` for each page but thumbnails, while that is true. A page that cannot be used ends it
 * with a refusal, which calls the file `name`. */
bool tiff_list_pages(const char *path, const char *name,
                     bool (*take)(void *context, const struct tiff_page *page, struct fault *fault),
                     void *context, struct fault *fault);

bool tiff_read_rows(const char *path, const char *name, struct tiff_form form,
                    struct tiff_place place, size_t first_row, size_t rows,
                    struct sample_target target, struct fault *fault);

#endif
