/* A quick filtered back-projection of one row, for comparing centres. */
#ifndef RIPGD_SERVER_PIPELINE_TRIAL_H
#define RIPGD_SERVER_PIPELINE_TRIAL_H

#include "server/request/spec.h"

/* Of the spec's preview row; `work_folder` is for a passing file. Returns *size × *size values,
 * which the caller frees; *center is the one that was used. */
float *trial_slice(const struct spec *spec, const struct scan *scan, const char *work_folder,
                   size_t *size, double *center, struct fault *fault);

#endif
