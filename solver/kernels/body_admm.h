/* ADMM's passes over a line, as plain loops that the compiler puts on this level's vectors. */

/* The arrays of the next loop do not overlap. */
#ifdef __clang__
#define INDEPENDENT _Pragma("clang loop vectorize(assume_safety)")
#else
#define INDEPENDENT _Pragma("GCC ivdep")
#endif

ALWAYS_INLINE float admm_kept(const struct admm_line *line, float across, float down, float deep)
{
    float norm = sqrtf(across * across + down * down + deep * deep);
    return 1 - line->threshold / (norm > line->least ? norm : line->least);
}

ALWAYS_INLINE void admm_reflect_in(struct admm_line line, bool coupled, float factor, float *out)
{
    INDEPENDENT
    for (size_t i = 0; i < line.length; i++) {
        float across = line.across[i], down = line.down[i], deep = coupled ? line.deep[i] : 0;
        float scale = factor * (2 * admm_kept(&line, across, down, deep) - 1);
        out[i] = scale * across;
        out[line.length + i] = scale * down;
        if (coupled) {
            out[2 * line.length + i] = scale * deep;
        }
    }
}

static void admm_reflect(const struct admm_line *line, float factor, float *out)
{
    if (line->deep) {
        admm_reflect_in(*line, true, factor, out);
    } else {
        admm_reflect_in(*line, false, factor, out);
    }
}

ALWAYS_INLINE void admm_advance_in(struct admm_line line, bool coupled, const float *x,
                                   const float *below, const float *deeper, const float *y)
{
    INDEPENDENT
    for (size_t i = 0; i < line.length; i++) {
        float across = line.across[i], down = line.down[i], deep = coupled ? line.deep[i] : 0;
        float kept = admm_kept(&line, across, down, deep);
        line.across[i] = across + line.relaxation * (x[i + 1] - x[i] - kept * across);
        line.down[i] = down + line.relaxation * (below[i] - x[i] - kept * down);
        if (coupled) {
            line.deep[i] = deep + line.relaxation * (deeper[i] - x[i] - kept * deep);
        }
        line.w[i] += line.relaxation * (x[i] - y[i]);
    }
}

static void admm_advance(const struct admm_line *line, const float *x, const float *below,
                         const float *deeper, const float *y)
{
    if (line->deep) {
        admm_advance_in(*line, true, x, below, deeper, y);
    } else {
        admm_advance_in(*line, false, x, below, deeper, y);
    }
}
