#include "solver/prepare/steps.h"

#include "solver/prepare/air.h"
#include "solver/prepare/dead_columns.h"
#include "solver/prepare/fringes.h"
#include "solver/prepare/hardening.h"
#include "solver/prepare/outliers.h"
#include "solver/prepare/paganin.h"
#include "solver/prepare/realign.h"
#include "solver/prepare/ring_filter.h"
#include "solver/prepare/rings.h"
#include "solver/prepare/starvation.h"
#include "solver/prepare/truncation.h"

/* clang-format off */
const struct prepare_step *const prepare_steps[] = {
    &dead_columns_step,
    &outliers_step,
    &air_step,
    &paganin_step,
    &realign_step,
    &starvation_step,
    &rings_step,
    &ring_filter_step,
    &fringes_step,
    &hardening_step,
    &truncation_step,
    NULL,
};
/* clang-format on */

const struct frame_step *prepare_frame_step(const struct prepare_step *step,
                                            const struct prepare_scan *scan,
                                            const struct prepare_settings *settings)
{
    return step->frames && step->wanted(scan, settings) ? step->frames : NULL;
}
