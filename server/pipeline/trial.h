/* A quick filtered back-projection of one row, for comparing centres. */
#ifndef RIPGD_SERVER_PIPELINE_TRIAL_H
#define RIPGD_SERVER_PIPELINE_TRIAL_H

#include "server/request/spec.h"

/* What a trial has found out. */
struct trial_report {
    json_t *warnings; /* the caller's array, to which they are added; or NULL */
    double center, roll,
        direction; /* those that were used; the last two are 0 where none applies */
};

/* Refuses a scan of which no single row makes a slice. */
bool trial_check(const struct spec *spec, struct fault *fault);

/* Of the spec's preview row; `work_folder` is for a passing file. Returns *size × *size values,
 * which the caller frees. */
float *trial_slice(const struct spec *spec, const struct scan *scan, const char *work_folder,
                   size_t *size, struct trial_report *report, struct fault *fault);

#endif
