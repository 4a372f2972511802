#include "solver/prepare/finding.h"

#include <stdarg.h>
#include <stdio.h>

struct finding finding_make(enum finding_kind kind, enum finding_action action, double size,
                            const char *format, ...)
{
    struct finding finding = {kind, action, size, ""};
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(finding.detail, sizeof finding.detail, format, arguments);
    va_end(arguments);
    return finding;
}

const char *finding_kind_name(enum finding_kind kind)
{
    static const char *const names[] = {
        [FINDING_NONE] = "none",
        [FINDING_RINGS] = "rings",
        [FINDING_OUTLIERS] = "outliers",
        [FINDING_BEAM_DRIFT] = "beam-drift",
        [FINDING_TRUNCATION] = "truncation",
        [FINDING_STARVATION] = "starvation",
        [FINDING_HARDENING] = "hardening",
        [FINDING_PHASE_FRINGES] = "phase-fringes",
        [FINDING_COVERAGE] = "coverage",
        [FINDING_DIRECTION] = "direction",
        [FINDING_ROLL] = "roll",
        [FINDING_MOTION] = "motion",
        [FINDING_MISFIT] = "misfit",
    };
    return names[kind];
}

const char *finding_action_name(enum finding_action action)
{
    return action == FINDING_CORRECTED ? "corrected" : "warned";
}
