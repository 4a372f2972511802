/* The kernels of kernels.h, written once. The including file defines LANES, the types vec and ivec,
 * and their operations. v_max and v_min return their second argument if either is NaN, and
 * v_previous(before, x) shifts x up one lane, taking in the last lane of `before`.
 * v_pick and v_window pick from one and two vectors in memory; v_zip_low and v_zip_high interleave
 * two. v_fma(a, b, c) is a·b + c, rounded alike wherever it stands; the compiler's own fusing is
 * not. */

#define ALWAYS_INLINE __attribute__((always_inline)) static inline

#include "solver/kernels/body_parallel.h"
#include "solver/kernels/body_step.h"

#include "solver/kernels/body_fused.h"

#include "solver/kernels/body_admm.h"
#include "solver/kernels/body_fan.h"
#include "solver/kernels/body_spoke.h"

#include "solver/kernels/body_columns.h"
#include "solver/kernels/body_volume.h"
#include "solver/kernels/body_warp.h"

#include "solver/kernels/body_fan_back.h"
#include "solver/kernels/body_fan_project.h"

const struct kernels KERNELS = {
    .name = KERNELS_NAME,
    .lanes = LANES,
    .skew = skew,
    .unskew = unskew,
    .back_row = back_row,
    .project_row = project_row,
    .gram_row = gram_row,
    .step_row = step_row,
    .fused_row = fused_row,
    .compare_row = compare_row,
    .tv_row = tv_row,
    .scale_fan = scale_fan,
    .back_fan = back_fan,
    .fused_fan = fused_fan,
    .project_slab = project_slab,
    .find_taps = find_taps,
    .back_columns = back_columns,
    .project_columns = project_columns,
    .turn = turn,
    .add_line = add_line,
    .step_voxels = step_voxels,
    .tv_voxels = tv_voxels,
    .warp_pull = warp_pull,
    .warp_push = warp_push,
    .read_spoke = read_spoke,
    .spread_spoke = spread_spoke,
    .admm_reflect = admm_reflect,
    .admm_advance = admm_advance,
};
