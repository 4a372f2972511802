/* A request in typed form, and the inside of a spec. What is "auto" is NAN or SIZE_AUTO. */
#ifndef RIPGD_SERVER_REQUEST_VALUES_H
#define RIPGD_SERVER_REQUEST_VALUES_H

#include "server/request/spec.h"
#include "solver/base/range.h"
#include "solver/geometry/geometry.h"
#include "solver/method/settings.h"

enum { MOST_MARGIN = 16384 };

struct values {
    struct geometry geometry; /* of the detector as the file has it: no angles, views or binning */
    double grid_height;       /* cone beam: z of the volume's middle, as a length; NAN if not set */
    struct range rows, views;
    size_t view_step, preview_row;
    size_t ring_width; /* 0: none */
    double outlier_threshold;
    size_t bin;
    size_t margin, margin_slices;
    size_t slab; /* slices of a stack that are solved together; 0 where there is no such stack */
    struct settings solver;
};

struct spec {
    json_t *resolved, *warnings;
    struct values values;
    struct scan_shape shape;
    double *angles;               /* radians, of the chosen views; NULL for a matrix without them */
    size_t views, rows;           /* of the data, as chosen and binned */
    size_t slices, preview_slice; /* of the result */
    size_t memory;                /* bytes that the job may use */
    char length_unit[32];
};

/* The rays in the resolved request's block, for a problem of this shape. */
size_t spec_block_rays(const struct spec *spec, const struct geometry *geometry);

/* The places that a geometry comes from, weakest first; each may be NULL. */
enum { FROM_FILE, FROM_UPLOAD, FROM_REQUEST, LAYER_COUNT };

/* Each adds its part to spec->resolved and reads it into spec->values. */
bool spec_resolve_geometry(struct spec *spec, const json_t *request, const struct scan *scan,
                           const json_t *uploaded, struct fault *fault);
bool spec_resolve_angles(struct spec *spec, const struct scan *scan,
                         const json_t *const layers[LAYER_COUNT], struct fault *fault);
bool spec_resolve_beam(struct spec *spec, struct fault *fault); /* any but a matrix */
bool spec_resolve_solver(struct spec *spec, const json_t *request, struct fault *fault);

/* Warns of each field of the request that has no effect on the resolved job. */
bool spec_warn_of_unused(struct spec *spec, const json_t *request, struct fault *fault);

/* Steals `value`, which counts unless the field has one. */
bool spec_put_default(struct spec *spec, const char *pointer, json_t *value, struct fault *fault);

/* Refuses a source that passes through the grid or its margin. */
bool spec_check_clearance(const struct spec *spec, struct fault *fault);

__attribute__((format(printf, 3, 4))) bool spec_warn(struct spec *spec, struct fault *fault,
                                                     const char *format, ...);

#endif
