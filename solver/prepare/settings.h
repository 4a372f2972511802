/* The fields of a request's `prepare`. In a number, 0 is "none", and SIZE_MAX or NAN is "auto". */
#ifndef RIPGD_SOLVER_PREPARE_SETTINGS_H
#define RIPGD_SOLVER_PREPARE_SETTINGS_H

#include "solver/base/few.h"

/* A look at the scan turns "if-seen" into one of the others. */
enum prepare_switch { PREPARE_NONE, PREPARE_AUTO, PREPARE_IF_SEEN };
#define OUTLIERS_IF_SEEN (-1.0)

struct phase_settings {
    int given; /* 0 for "none" */
    double delta_beta;
    double energy;   /* keV */
    double distance; /* from the sample to the detector, in the geometry's unit */
};

struct prepare_settings {
    size_t ring_width;        /* columns */
    double outlier_threshold; /* times the neighbours' spread */
    enum prepare_switch broad_rings, air, starvation;
    struct few hardening; /* c2, c3, … of p + c2·p² + c3·p³… */
    struct phase_settings phase;
    enum prepare_switch diagnose; /* whether to look for what is only reported */
};

#endif
