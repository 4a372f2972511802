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
    double *angles;         /* radians, of the chosen views; NULL for a matrix without them */
    enum beam beam;         /* the request's, or its posed one */
    struct pose *poses;     /* from geometry.vectors, of the chosen views; else NULL */
    struct geometry fitted; /* with those: the path nearest to them */
    double level_angle;     /* amid all the file's angles */
    double *shifts;         /* of the chosen views, as struct path has them; or NULL */
    bool still;             /* they are all zero */
    bool shifts_of_stage;   /* so their signs are in doubt */
    struct presumed {       /* what the file says of fields that are to be found; or NAN */
        double direction, center, center_row, detector_roll;
    } presumed;
    bool height_open;             /* the volume may still follow a center_row that is to be found */
    struct range columns;         /* of the detector, as chosen */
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
    return beam_kind(spec->beam);
}

/* The direction that spec->angles have until the search has settled it. */
static inline double spec_presumed_direction(const struct spec *spec)
{
    return spec->presumed.direction < 0 ? -1 : 1;
}

/* Which of the file's views a chosen one is. */
static inline size_t spec_file_view(const struct spec *spec, size_t view)
{
    return spec->request.views.begin + view * spec->request.view_step;
}

/* The detector rows from one row of the data to the next; and the first that one is binned from. */
static inline size_t spec_row_pitch(const struct spec *spec)
{
    return spec->request.bin * (spec->request.row_step ? spec->request.row_step : 1);
}

static inline size_t spec_file_row(const struct spec *spec, size_t row)
{
    return spec->request.rows.begin + row * spec_row_pitch(spec);
}

/* The row of the data that a chosen detector row is in, or follows. */
static inline size_t spec_data_row(const struct spec *spec, size_t file_row)
{
    size_t row = (file_row - spec->request.rows.begin) / spec_row_pitch(spec);
    return row < spec->rows ? row : spec->rows - 1;
}

/* Each fills an array for the chosen views, which the spec then uses: with its angles negated, and
 * with the request's shifts. */
void spec_reverse(struct spec *spec, double *angles);
void spec_take_shifts(struct spec *spec, double *shifts);

/* The stated geometry in the solver's form, still of the whole detector, and without views.
 * A centre that is still to be found is NAN; anything else is at its default. */
struct geometry spec_detector(const struct spec *spec);

__attribute__((format(printf, 3, 4))) bool spec_warn(struct spec *spec, struct fault *fault,
                                                     const char *format, ...);

/* Refuses to start from a result of another shape. */
bool spec_check_start(const struct spec *spec, size_t start_slices, size_t start_size,
                      struct fault *fault);

#endif
