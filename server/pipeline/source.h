/* A row's data as the solver takes them: the chosen rows and views, prepared and binned. Each
 * thread needs a source of its own. */
#ifndef RIPGD_SERVER_PIPELINE_SOURCE_H
#define RIPGD_SERVER_PIPELINE_SOURCE_H

#include "server/request/values.h"
#include "solver/base/thread_team.h"
#include "solver/prepare/sinogram.h"

struct source {
    const struct spec *spec;
    const struct scan *scan;
    struct thread_team
        *team; /* if the reader sets it, a read can be interrupted between its steps */
    struct sinogram sinogram; /* what was last read */
    size_t outliers;          /* values replaced in it */
    float *further_row;
    float *volume; /* of source_read_rows */
    size_t volume_rows;
};

/* Borrows the spec and the scan. Destroy it even if this fails. */
bool source_create(struct source *source, const struct spec *spec, const struct scan *scan,
                   struct fault *fault);
void source_destroy(struct source *source);

bool source_read(struct source *source, size_t row, struct fault *fault);

/* The same without ring removal and the binning of columns, as the search for the axis wants it. */
bool source_read_raw(struct source *source, size_t row, struct fault *fault);

/* Several rows as (views, rows, columns), valid until the next read; NULL on failure, which
 * includes an interruption of the team. */
const float *source_read_rows(struct source *source, struct range rows, struct thread_team *team,
                              struct fault *fault);

#endif
