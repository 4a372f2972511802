/* The part of body.h that regularizes, relaxes and clamps. */
#include <math.h>

/* A step's numbers in every lane, and what it carries along the row. */
struct stepper {
    vec rho, rest, weight, tau, lower, upper;
    vec across_before;
    struct step_rows rows;
};

ALWAYS_INLINE struct stepper stepper_start(const struct row_step *step,
                                           const struct step_rows *rows)
{
    return (struct stepper){
        .rho = v_all(step->relaxation),
        .rest = v_all(1 - step->relaxation),
        .weight = v_all(step->weight * step->relaxation),
        .tau = v_all(step->smoothing),
        .lower = v_all(step->lower),
        .upper = v_all(step->upper),
        .across_before = v_all(*rows->carry),
        .rows = *rows,
    };
}

ALWAYS_INLINE void stepper_finish(const struct stepper *stepper)
{
    *stepper->rows.carry = v_last(stepper->across_before);
}

/* Dᵀ(Dw / ‖Dw‖), smoothed. */
ALWAYS_INLINE vec stepper_tv(struct stepper *stepper, enum smoothing_rule rule, vec w, size_t i)
{
    const struct step_rows *rows = &stepper->rows;
    vec dx = v_load(rows->here + i + 1) - w, dy = v_load(rows->below + i) - w;
    vec square = dx * dx + dy * dy, inverse;
    if (rule == SMOOTHING_MAX) {
        inverse = v_inverse_sqrt(v_max(stepper->tau * stepper->tau, square));
    } else {
        inverse = v_all(1) / (v_sqrt(square) + stepper->tau);
    }
    vec across = dx * inverse, down = dy * inverse;
    vec gradient =
        (v_previous(stepper->across_before, across) - across) + (v_load(rows->flux + i) - down);
    stepper->across_before = across;
    v_store(rows->flux + i, down);
    return gradient;
}

ALWAYS_INLINE void stepper_step(struct stepper *stepper, enum regularizer_kind kind,
                                enum smoothing_rule rule, bool weighted, size_t i)
{
    const struct step_rows *rows = &stepper->rows;
    vec w = v_load(rows->here + i), gradient = w;
    vec x = stepper->rho * w + stepper->rest * v_load(rows->anchor + i);
    switch (kind) {
    case REGULARIZER_TV:
        gradient = stepper_tv(stepper, rule, w, i);
        break;
    case REGULARIZER_L1:
        gradient = v_sign(w);
        break;
    case REGULARIZER_TIKHONOV: /* w itself */
    case REGULARIZER_NONE:
        break;
    }
    if (weighted) {
        gradient *= v_load(rows->weights + i);
    }
    if (kind != REGULARIZER_NONE) {
        x -= stepper->weight * gradient;
    }
    /* In this order NaN stays, and is noticed. */
    v_store(rows->target + i, v_min(stepper->upper, v_max(stepper->lower, x)));
}

ALWAYS_INLINE void step_with(enum regularizer_kind kind, enum smoothing_rule rule, bool weighted,
                             const struct row_step *step, const struct step_rows *rows,
                             struct range span)
{
    struct stepper stepper = stepper_start(step, rows);
    for (size_t i = span.begin; i < span.end; i += LANES) {
        stepper_step(&stepper, kind, rule, weighted, i);
    }
    stepper_finish(&stepper);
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

static void compare_row(const float *now, const float *before, size_t stride, double sums[2])
{
    vec moved = v_all(0), size = v_all(0);
    for (size_t i = 0; i < stride; i += LANES) {
        vec x = v_load(now + i), step = x - v_load(before + i);
        moved += step * step;
        size += x * x;
    }
    sums[0] += v_sum(moved);
    sums[1] += v_sum(size);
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
