/* A spec is a job request that has been completed and checked against its scan (resolve.h). What
 * only the data can decide is still "auto". Any number of threads may read one. A plain copy
 * borrows the original's arrays, and may be changed: so a reconstruction records its decisions. */
#ifndef RIPGD_SERVER_REQUEST_SPEC_H
#define RIPGD_SERVER_REQUEST_SPEC_H

#include <jansson.h>

#include "server/request/job_request.h"
#include "solver/operator/beams.h"
#include "storage/scan/scan.h"

struct spec {
    struct job_request request; /* with its defaults filled in; as JSON it is a job's `resolved` */
    json_t *warnings;           /* strings: what was assumed, of the scan and of the request */
    struct scan_shape shape;
    double *angles;               /* radians, of the chosen views; NULL for a matrix without them */
    size_t views, rows;           /* of the data, as chosen and binned */
    size_t slices, preview_slice; /* of the result */
    /* A cone that does not fit: solver.slab for as long as that is "auto", since the margins will
     * change what fits. Else 0. */
    size_t likely_slab;
    size_t flats;  /* frames in the scan's flat field; 0 if that is not known */
    size_t memory; /* bytes that the job may use */
};

void spec_destroy(struct spec *spec); /* NULL is allowed */

static inline const struct beam_kind *spec_beam(const struct spec *spec)
{
    return beam_kind(spec->request.geometry.beam);
}

/* The stated geometry in the solver's form, still of the whole detector, and without views. */
struct geometry spec_detector(const struct spec *spec);

__attribute__((format(printf, 3, 4))) bool spec_warn(struct spec *spec, struct fault *fault,
                                                     const char *format, ...);

/* Refuses to start from a result of another shape. */
bool spec_check_start(const struct spec *spec, size_t start_slices, size_t start_size,
                      struct fault *fault);

#endif
