/* Warning of a scan that leaves lines through the object unmeasured. No method can make up for
 * them, and the picture may look sound. */
#include "server/pipeline/stages.h"
#include "solver/geometry/angles.h"
#include "solver/geometry/pose.h"

static const double degree = M_PI / 180;
/* Of the axis from the detector's middle, in widths: where it begins to count, and where it can
 * only be meant to double the field. */
static const double least_offset = 0.02, clear_offset = 0.1;
static const double nearly_a_turn = 1.95 * M_PI, least_tilt = 5 * M_PI / 180;

/* Whether the object runs off the side of the detector that is nearer the axis. A wide object runs
 * off both, and a slight offset is then not to blame. */
static bool spills(struct inspector *inspector, bool *spilt, struct fault *fault)
{
    const struct geometry *geometry = &inspector->job->geometry;
    double width = (double)geometry->columns, offset = (geometry->center + 0.5) / width - 0.5;
    struct survey survey;
    if (fabs(offset) <= least_offset) {
        return true;
    }
    if (!inspector_rank_rows(inspector, fault) ||
        !inspector_survey(inspector, inspector->rows[0], &survey, fault)) {
        return false;
    }
    *spilt = survey_truncated(&survey, offset > 0) &&
             (fabs(offset) > clear_offset || !survey_truncated(&survey, offset < 0));
    return true;
}

static double turns_in_view(const struct geometry *geometry)
{
    double feed = fabs(geometry->path.feed);
    return feed > 0 ? pose_reach(geometry).height / feed : INFINITY;
}

bool stage_coverage(struct inspector *inspector, struct fault *fault)
{
    struct reconstruction *job = inspector->job;
    const struct geometry *geometry = &job->geometry;
    if (!spec_beam(&job->spec)->modelled || job->setup->part.end > 0) {
        return true;
    }
    bool diverges = spec_beam(&job->spec)->point_source, spilt = false;
    double of_turn = angles_intervals(geometry->angles, geometry->views, 2 * M_PI, NULL);
    bool tilted = fabs(geometry->path.tilt) > least_tilt; /* so opposite views differ */
    double covered = diverges || tilted
                         ? of_turn
                         : angles_intervals(geometry->angles, geometry->views, M_PI, NULL);
    if (of_turn < 0 || covered < 0) {
        return FAIL_MEMORY(fault);
    }
    if (of_turn <= nearly_a_turn && !spills(inspector, &spilt, fault)) {
        return false;
    }
    double side = fmin(geometry->center + 0.5, (double)geometry->columns - 0.5 - geometry->center);
    double fan = tilted ? M_PI : 2 * atan(fmax(0, side) * geometry_spread(geometry));
    double slack = degree + covered / (double)geometry->views / 2; /* and half a step */
    struct finding finding = {0};
    if (spilt) {
        finding = finding_make(
            FINDING_COVERAGE, FINDING_WARNED, of_turn / degree,
            "The axis is off the detector's middle and the object runs off the nearer edge, "
            "so the angles need to cover a full turn of 360 degrees. They cover %.0f: values "
            "farther than %.0f columns from the axis are wrong, and the rest are biased. Scan "
            "a full turn, or check geometry.center and the angles.",
            of_turn / degree, fmax(0, side) * (double)job->spec.request.bin);
    } else if (covered < M_PI + fan - slack) {
        finding = finding_make(
            FINDING_COVERAGE, FINDING_WARNED, covered / degree,
            "The angles cover %.0f degrees, and this scan needs a range of %.0f%s. Edges "
            "along the missing rays may be blurred, and values near them wrong. Scan the "
            "whole range, or check the angles and `views`.",
            covered / degree, ceil((M_PI + fan) / degree - 1e-6),
            tilted     ? " (its axis is tilted)"
            : diverges ? " (180 plus the fan's angle)"
                       : "");
    } else if (turns_in_view(geometry) < 0.5) {
        finding = finding_make(FINDING_COVERAGE, FINDING_WARNED, 360 * turns_in_view(geometry),
                               "The helix is so steep that a slice is in view for only %.0f "
                               "degrees, and it needs 180. "
                               "Check geometry.feed and its unit, or scan with a smaller one.",
                               360 * turns_in_view(geometry));
    }
    if (finding.kind) {
        reconstruction_find(job, &finding);
    }
    return true;
}
