/* A slice that is solved while its views are still coming.
 *
 * R-IPG visits one view at a time, so it can work in short rounds. Each takes the views that are
 * new, and as many of the others, in turn, as make a fixed amount of work. The step shrinks from
 * round to round as it does from cycle to cycle, and grows again when views come. A sketch belongs
 * to one thread. */
#ifndef RIPGD_SOLVER_SKETCH_SKETCH_H
#define RIPGD_SOLVER_SKETCH_SKETCH_H

#include "solver/method/solver.h"

struct sketch_setup {
    struct geometry geometry; /* of one row, parallel or fan; with the most views, and no angles */
    bool finds_center, finds_direction;
    double weight;       /* of TV, for the most views; NAN: by the data */
    double strength;     /* multiplies one that is by the data */
    double lower, upper; /* per pixel; a NAN is 0 unless the data are negative */
};

struct sketch;

struct sketch *sketch_create(const struct sketch_setup *setup, struct fault *fault);
void sketch_destroy(struct sketch *sketch); /* NULL is allowed */

/* About the most that it allocates. */
size_t sketch_bytes(const struct geometry *geometry);

/* One view's line integrals, and its angle in radians. */
void sketch_add(struct sketch *sketch, const float *line, double angle);

/* Drops the views, which are about to come again with other values. The picture stays. */
void sketch_forget(struct sketch *sketch);

enum sketch_need {
    SKETCH_NOTHING,
    SKETCH_ROUND,
    SKETCH_TUNING /* it has converged, but a search might find a better weight */
};

enum sketch_need sketch_need(const struct sketch *sketch);

struct sketch_report {
    struct measures measures; /* for all views, as the round's views suggest; without its time */
    size_t views;             /* that the picture has had */
    double center, weight;
    bool settled; /* no round follows, until there is news */
};

/* These fail for want of memory, or if the team is interrupted; the picture is then as before. */
bool sketch_round(struct sketch *sketch, struct thread_team *team, struct sketch_report *report,
                  struct fault *fault);
bool sketch_tune(struct sketch *sketch, struct thread_team *team, struct fault *fault);

/* Fills the setup's grid, in values per length. */
void sketch_export(const struct sketch *sketch, float *image);

#endif
