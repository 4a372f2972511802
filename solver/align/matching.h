/* Finding how far each view's picture has moved, by matching it to the projection of a volume that
 * is solved for at the same time. It belongs to its team's leader. */
#ifndef RIPGD_SOLVER_ALIGN_MATCHING_H
#define RIPGD_SOLVER_ALIGN_MATCHING_H

#include "solver/base/thread_team.h"
#include "solver/geometry/geometry.h"

enum matching_freedom {
    MATCH_NOTHING, /* only tells how well the shifts fit */
    MATCH_CENTER,  /* adds the same to every view's column */
    MATCH_COLUMNS,
    MATCH_BOTH,
};

struct matching {
    /* Of the data, whose detector may be rolled, with a grid that holds all that the rays met. */
    struct geometry geometry;
    const float *data; /* (views, rows, columns) */
    enum matching_freedom freedom;
    bool refines;   /* the shifts are right to a pixel already */
    double *shifts; /* as struct path has them, in whose place they are; improved in place */
};

/* Returns the root mean square of the last residual. It only counts its memory unless the arena is
 * ready, and returns early if the team is interrupted. */
double matching_run(const struct matching *matching, struct thread_team *team, struct arena *arena);

/* Takes from the shifts what a translation of the object explains, and what the centre does.
 * Returns the latter, as a length along u. */
double matching_center(const struct geometry *geometry, double *shifts);

#endif
