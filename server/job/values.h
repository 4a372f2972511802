/* A request in typed form, and the inside of a spec. What is "auto" is NAN or SIZE_AUTO. */
#ifndef RIPGD_SERVER_JOB_VALUES_H
#define RIPGD_SERVER_JOB_VALUES_H

#include "server/job/spec.h"
#include "solver/base/range.h"
#include "solver/geometry/geometry.h"
#include "solver/method/settings.h"

struct values {
    struct geometry geometry; /* of the detector as the file has it: no angles, views or binning */
    struct range rows, views;
    size_t view_step, preview_row;
    size_t ring_width; /* 0: none */
    double outlier_threshold;
    size_t bin;
    size_t margin;
    struct settings solver;
};

struct spec {
    json_t *resolved, *warnings;
    struct values values;
    struct scan_shape shape;
    double *angles; /* radians, of the chosen views; NULL for a matrix without them */
    size_t views, slices, preview_slice;
    char length_unit[32];
};

/* The problem of one slice: the chosen views, binned, on the grid and its margin. The values may be
 * the spec's own, or a copy with more decided; what is still "auto" is taken at its default. The
 * result borrows the spec's angles, and has no matrix yet. */
struct geometry spec_slice_geometry(const struct spec *spec, const struct values *values);

/* Each adds its part to spec->resolved and reads it into spec->values. */
bool spec_resolve_geometry(struct spec *spec, const json_t *request, const struct scan *scan,
                           const json_t *uploaded, struct fault *fault);
bool spec_resolve_solver(struct spec *spec, const json_t *request, struct fault *fault);

__attribute__((format(printf, 3, 4))) bool spec_warn(struct spec *spec, struct fault *fault,
                                                     const char *format, ...);

#endif
