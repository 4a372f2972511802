/* Absorption never brightens the beam, but refraction does: just outside the sample. So the views
 * are laid over each other where their shadow begins, and the mean is searched for a dip there. */
#include "solver/prepare/fringes.h"

#include <math.h>

#include "solver/base/memory.h"
#include "solver/prepare/row.h"

enum { MOST_VIEWS = 96, NEAR = 6, FAR = 10, LEAST_EDGES = 12 };
/* Over the height, and over the noise: where a shadow begins, and the least dip that counts. */
static const float shadow_share = 0.08F, shadow_noise = 4.5F, dip_share = 0.008F, dip_noise = 1;
static const float resampled_dip_share = 0.03F; /* cubic interpolation overshoots too */

struct profile {
    size_t edges;
    float sums[FAR + 1]; /* from the shadow outwards */
};

/* `end` is a view's first or last value, and `step` leads inwards from it. */
static void add_edge(struct profile *profile, const float *end, ptrdiff_t step, size_t columns,
                     float rise)
{
    float air = (end[0] + end[step] + end[2 * step]) / 3;
    ptrdiff_t at = 0;
    while (at + 1 < (ptrdiff_t)columns && fabsf(end[at * step] - air) < rise) {
        at++;
    }
    /* A deep fringe comes first, and the shadow right after it. */
    for (ptrdiff_t past = 1; past < NEAR && at + past < (ptrdiff_t)columns && end[at * step] < air;
         past++) {
        at += end[(at + past) * step] >= air ? past : 0;
    }
    if (end[at * step] < air) {
        return;
    }
    for (ptrdiff_t k = 0; at > NEAR && at + 1 < (ptrdiff_t)columns && k <= FAR; k++) {
        profile->sums[k] += end[(at > k ? at - 1 - k : 0) * step];
        profile->edges += k == 0;
    }
}

/* NAN if the side shows no edge of the sample. */
static float measure_dip(const struct sinogram *sinogram, size_t side, float rise)
{
    struct profile profile = {0};
    for (size_t view = 0; view < sinogram->views; view += 1 + sinogram->views / MOST_VIEWS) {
        add_edge(&profile, sinogram->values + (view + side) * sinogram->columns - side,
                 side ? -1 : 1, sinogram->columns, rise);
    }
    float dip = NAN;
    for (size_t k = 0; profile.edges >= LEAST_EDGES && k < NEAR; k++) {
        dip = fmaxf(dip, (fminf(profile.sums[FAR], 0) - profile.sums[k]) / (float)profile.edges);
    }
    return dip;
}

static bool look(struct prepare_row *row, struct prepare_settings *settings,
                 struct finding *finding, struct fault *fault)
{
    if (!settings->diagnose || settings->phase.given || !row_can_be_judged(row)) {
        return true;
    }
    const struct view_blocks *blocks = row_blocks(row, fault);
    if (!blocks) {
        return false;
    }
    size_t columns = blocks->columns;
    float noise =
        fminf(view_blocks_noise_near(blocks, 0), view_blocks_noise_near(blocks, columns - 1));
    float rise = fmaxf(shadow_share * blocks->height, shadow_noise * noise);
    /* On both sides, if there is air on both: a dip on one alone may be a stripe. */
    float dip = fminf(measure_dip(&row->sinogram, 0, rise), measure_dip(&row->sinogram, 1, rise));
    const struct path *path = &row->scan->geometry.path;
    bool resampled = !row->scan->posed && (path->roll != 0 || path->shifts);
    if (dip >
        fmaxf((resampled ? resampled_dip_share : dip_share) * blocks->height, dip_noise * noise)) {
        *finding = finding_make(FINDING_PHASE_FRINGES, FINDING_WARNED, dip,
                                "Edges have the bright and dark fringes of phase contrast. They "
                                "were left, and an automatic lower bound is not applied, since it "
                                "would bias the values. To turn them into contrast, give "
                                "prepare.phase with the material's delta_beta.");
    }
    return true;
}

const struct prepare_step fringes_step = {NEEDS_SINOGRAM, .look = look};
