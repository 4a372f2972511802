#include "solver/prepare/steps.h"

#include "solver/prepare/outliers.h"
#include "solver/prepare/rings.h"

const struct prepare_step *const prepare_steps[PREPARE_MOST_STEPS + 1] = {
    &outliers_step,
    &rings_step,
};

bool prepare_needs_frames(const struct prepare_step *const *steps,
                          const struct prepare_settings *settings)
{
    while (*steps && !((*steps)->needs == NEEDS_FRAMES && (*steps)->wanted(settings))) {
        steps++;
    }
    return *steps;
}
