/* What `ripgd run` writes: a part of the result, in the format that the output's name asks for. */
#ifndef RIPGD_SERVER_COMMAND_OUTPUT_H
#define RIPGD_SERVER_COMMAND_OUTPUT_H

#include <limits.h>

#include "storage/export/format.h"

struct output {
    char path[PATH_MAX]; /* without slashes at its end */
    const struct result_format *format;
    struct part part;
    bool is_result; /* it is the result file as the pipeline writes it */
};

/* A name that ends in a format's suffix asks for that; another that ends in a slash, for a folder
 * of TIFFs; and any other for HDF5. `texts` are those of part_read_texts. */
bool output_choose(struct output *output, const char *name,
                   const char *const texts[PART_PARAMETERS], struct fault *fault);

/* Makes a private folder beside it. Refuses an output that could not be published: a file replaces
 * a file, but a folder must be new or empty. */
bool output_make_folder(const struct output *output, char folder[PATH_MAX], struct fault *fault);

/* Writes it in that folder, and then publishes it. */
bool output_write(const struct output *output, const char *result_path, const char *folder,
                  const atomic_bool *abandon, struct fault *fault);

#endif
