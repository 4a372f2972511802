/* The formats in which a result is given out. Each is one file, and a row in table.c. */
#ifndef RIPGD_STORAGE_EXPORT_FORMAT_H
#define RIPGD_STORAGE_EXPORT_FORMAT_H

#include "storage/export/download.h"

/* Fills an empty download. The caller calls download_check. */
typedef bool format_writer(struct download *download, const struct excerpt *excerpt,
                           struct fault *fault);

struct result_format {
    const char *name;   /* such as "tif" */
    const char *suffix; /* such as ".tif" */

    /* A format that is one file has these. */
    const char *media_type;
    format_writer *write;
    format_writer *write_unasked; /* for a URL without parameters, if that differs; or NULL */
    bool sequential;              /* its end depends on all before it, so it offers no ranges */

    /* One that is a folder fills an empty one, which is open. */
    bool (*fill)(int folder, const struct excerpt *excerpt, struct fault *fault);
};

/* Ends with NULL. The first is the default. */
extern const struct result_format *const result_formats[];

#endif
