/* The table of beams: what each can do, and how its projector is made. */
#ifndef RIPGD_SOLVER_OPERATOR_BEAMS_H
#define RIPGD_SOLVER_OPERATOR_BEAMS_H

#include "solver/base/fault.h"
#include "solver/operator/projector.h"

/* How a view's Gram matrix A_i T² A_iᵀ is found. */
enum view_gram {
    GRAM_BAND,    /* its diagonals, by applier_gram */
    GRAM_BOUND,   /* it is too wide, so a diagonal matrix that bounds it is used */
    GRAM_BY_RAYS, /* as for any other block */
};

/* The weights of the beam's filtered back-projection (solver/direct). */
enum inverse { INVERSE_NONE, INVERSE_PARALLEL, INVERSE_FDK, INVERSE_POSED };

struct beam_kind {
    const char *name;
    bool point_source;
    bool modelled;         /* its rays follow from angles, so it has an axis and a direct inverse */
    bool rows_independent; /* each detector row sees one slice alone */
    enum beam row_beam;    /* what one row is by itself: a fan for a cone */
    bool posed;            /* it follows the geometry's path; a request cannot name it */
    enum beam posed_beam;  /* what it becomes off the circle; itself, if it cannot leave that */
    enum view_gram gram;
    enum inverse inverse;
    void (*init)(struct projector *projector);    /* its rays, line methods and sizes */
    bool (*measure)(struct projector *projector); /* what needs a pass over A; or NULL */
    const struct traversal *traversal;            /* its products with views, and their memory */
};

const struct beam_kind *beam_kind(enum beam beam);

/* In the order of enum beam; NULL past the last that a request can name. */
const char *beam_name(size_t index);

/* The most threads that can share one image of this geometry. */
size_t beam_most_threads(const struct geometry *geometry);

/* The first view whose pose cannot be modelled on this grid; else the number of views. */
size_t beam_unsound_view(const struct geometry *geometry);

/* The geometry's arrays must outlive the projector. */
bool projector_init(struct projector *projector, const struct geometry *geometry,
                    const struct kernels *kernels, struct fault *fault);

/* The same without the checks and without `measure`: enough to count memory, and complete for a
 * modelled beam on a grid that has passed projector_init. */
struct projector projector_make(const struct geometry *geometry, const struct kernels *kernels);

#endif
