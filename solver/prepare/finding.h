/* What a job tells its user about a defect of the scan. A plain value. */
#ifndef RIPGD_SOLVER_PREPARE_FINDING_H
#define RIPGD_SOLVER_PREPARE_FINDING_H

#include <stdbool.h>

enum finding_kind {
    FINDING_NONE,
    FINDING_RINGS,
    FINDING_OUTLIERS,
    FINDING_BEAM_DRIFT,
    FINDING_TRUNCATION,
    FINDING_STARVATION,
    FINDING_HARDENING,
    FINDING_PHASE_FRINGES,
    FINDING_COVERAGE,
    FINDING_DIRECTION,
    FINDING_ROLL,
    FINDING_MOTION,
    FINDING_MISFIT,
    FINDING_KINDS
};

enum finding_action { FINDING_WARNED, FINDING_CORRECTED };

struct finding {
    enum finding_kind kind;
    enum finding_action action;
    double size;      /* NAN if none was measured; docs/defects.md gives each kind's unit */
    char detail[512]; /* what was seen, what was done, and which field changes that */
};

__attribute__((format(printf, 4, 5))) struct finding finding_make(enum finding_kind kind,
                                                                  enum finding_action action,
                                                                  double size, const char *format,
                                                                  ...);

/* Their words in the API. */
const char *finding_kind_name(enum finding_kind kind);
const char *finding_action_name(enum finding_action action);

#endif
