/* The kinds of beam, and what each can do. */
#ifndef RIPGD_SOLVER_OPERATOR_BEAMS_H
#define RIPGD_SOLVER_OPERATOR_BEAMS_H

#include "solver/geometry/geometry.h"

struct beam_kind {
    const char *name;
    bool point_source;
    bool modelled;         /* its rays follow from angles, so it has an axis and a direct inverse */
    bool rows_independent; /* each detector row sees one slice alone */
    enum beam row_beam;    /* what one row is by itself: a fan for a cone */
};

const struct beam_kind *beam_kind(enum beam beam);

/* In the order of enum beam; NULL past the last. */
const char *beam_name(size_t index);

#endif
