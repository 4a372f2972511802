/* The part of kernels_body.h that regularizes, relaxes and clamps. */
#include <math.h>

ALWAYS_INLINE void step_with(enum regularizer_kind kind, enum smoothing_rule rule, bool weighted,
                             const struct row_step *step, const struct step_rows *given,
                             struct range span)
{
    const struct step_rows rows = *given;
    const vec rho = v_all(step->relaxation), rest = v_all(1 - step->relaxation);
    const vec lower = v_all(step->lower), upper = v_all(step->upper);
    const vec weight = v_all(step->weight * step->relaxation), tau = v_all(step->smoothing);
    vec across_before = v_all(0);
    for (size_t i = span.begin; i < span.end; i += LANES) {
        vec w = v_load(rows.here + i);
        vec x = rho * w + rest * v_load(rows.anchor + i);
        vec gradient = kind == REGULARIZER_L1 ? v_sign(w) : w;
        if (kind == REGULARIZER_TV) {
            vec dx = v_load(rows.here + i + 1) - w, dy = v_load(rows.below + i) - w;
            vec square = dx * dx + dy * dy;
            vec inverse = rule == SMOOTHING_MAX ? (vec)v_inverse_sqrt(v_max(tau * tau, square))
                                                : (vec)(v_all(1) / (v_sqrt(square) + tau));
            vec across = dx * inverse, down = dy * inverse;
            gradient =
                (v_previous(across_before, across) - across) + (v_load(rows.flux + i) - down);
            across_before = across;
            v_store(rows.flux + i, down);
        }
        if (kind != REGULARIZER_NONE) {
            x -= weight * (weighted ? gradient * (vec)v_load(rows.weights + i) : gradient);
        }
        v_store(rows.target + i, v_min(upper, v_max(lower, x))); /* keeps NaN, to be noticed */
    }
}

static void step_row(const struct row_step *step, const struct step_rows *rows, struct range span)
{
    if (step->kind == REGULARIZER_NONE) {
        step_with(REGULARIZER_NONE, SMOOTHING_MAX, false, step, rows, span);
    } else if (step->kind == REGULARIZER_TV && step->rule == SMOOTHING_MAX && !rows->weights) {
        step_with(REGULARIZER_TV, SMOOTHING_MAX, false, step, rows, span);
    } else {
        step_with(step->kind, step->rule, rows->weights != NULL, step, rows, span);
    }
}

static double tv_row(const float *here, const float *below, size_t size)
{
    vec sums = v_all(0);
    size_t i = 0;
    for (; i + LANES < size; i += LANES) {
        vec x = v_load(here + i), dx = v_load(here + i + 1) - x, dy = v_load(below + i) - x;
        sums += v_sqrt(dx * dx + dy * dy);
    }
    double total = v_sum(sums);
    for (; i < size; i++) {
        float dx = i + 1 < size ? here[i + 1] - here[i] : 0, dy = below[i] - here[i];
        total += sqrtf(dx * dx + dy * dy);
    }
    return total;
}
