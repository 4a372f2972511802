/* The part of body.h that does a whole update's work in one loop. Its three steps are on
 * different rows, so none waits for another, and their loads, stores and arithmetic overlap. */

ALWAYS_INLINE void fused_with(bool flat_top, enum regularizer_kind kind,
                              const struct footprint *back, const struct footprint *forward,
                              const struct fused_rows *given, size_t row, struct range span)
{
    const struct fused_rows rows = *given;
    struct stepper stepper = stepper_start(rows.step, &rows.rows);
    stepper.rows.anchor = rows.rows.target; /* which frees a register */
    struct walk ahead = walk_start(back, row + 2, span.begin);
    struct walk behind = walk_start(forward, row - 1, span.begin);
    for (size_t i = span.begin; i < span.end; i += LANES) {
        __builtin_prefetch(rows.upcoming + i, 1, 2);
        v_store(rows.ahead + i, walk_read(&ahead, flat_top, v_load(rows.input + i)));
        stepper_step(&stepper, kind, SMOOTHING_MAX, false, i);
        walk_add(&behind, flat_top, v_load(rows.behind + i));
        walk_advance(&ahead);
        walk_advance(&behind);
    }
    stepper_finish(&stepper);
}

static void fused_row(const struct footprint *back, const struct footprint *forward,
                      const struct fused_rows *rows, size_t row, struct range span)
{
    bool flat_top = back->top < back->reach || forward->top < forward->reach;
    bool tv = rows->step->kind == REGULARIZER_TV;
    if (flat_top && tv) {
        fused_with(true, REGULARIZER_TV, back, forward, rows, row, span);
    } else if (flat_top) {
        fused_with(true, REGULARIZER_NONE, back, forward, rows, row, span);
    } else if (tv) {
        fused_with(false, REGULARIZER_TV, back, forward, rows, row, span);
    } else {
        fused_with(false, REGULARIZER_NONE, back, forward, rows, row, span);
    }
}
