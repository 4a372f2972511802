/* The part of body.h that works on the lines of a volume, and turns them into columns. */

ALWAYS_INLINE void transpose(vec *vectors)
{
#pragma GCC unroll 4
    for (size_t width = 1; width < LANES; width *= 2) {
        riffle(vectors, LANES);
    }
}

/* to[k][j] = from[j][k] for a square of LANES, of which only some lines may exist. */
ALWAYS_INLINE void turn_square(const float *from, size_t from_stride, size_t from_lines, float *to,
                               size_t to_stride, size_t to_lines)
{
    vec square[LANES];
#pragma GCC unroll 16
    for (size_t k = 0; k < LANES; k++) {
        square[k] = k < from_lines ? v_load(from + k * from_stride) : v_all(0);
    }
    transpose(square);
#pragma GCC unroll 16
    for (size_t k = 0; k < LANES; k++) {
        if (k < to_lines) {
            v_store(to + k * to_stride, square[k]);
        }
    }
}

static void turn(const float *from, size_t from_stride, size_t from_lines, float *to,
                 size_t to_stride, size_t to_lines)
{
    for (size_t j = 0; j < from_lines; j += LANES) {
        for (size_t k = 0; k < to_lines; k += LANES) {
            const float *square = from + j * from_stride + k;
            float *turned = to + k * to_stride + j;
            if (j + LANES <= from_lines && k + LANES <= to_lines) {
                turn_square(square, from_stride, LANES, turned, to_stride, LANES);
            } else {
                turn_square(square, from_stride, from_lines - j, turned, to_stride, to_lines - k);
            }
        }
    }
}

static void add_line(const float *input, const float *weights, const float *values, size_t count,
                     float *out)
{
    for (size_t i = 0; i < count; i += LANES) {
        vec x = v_load(values + i);
        v_store(out + i, v_load(input + i) + (weights ? x * (vec)v_load(weights + i) : x));
    }
}

/* Dw, and one over its smoothed length. */
struct slopes {
    vec dx, dy, dz, inverse;
};

ALWAYS_INLINE struct slopes slopes_at(enum smoothing_rule rule, vec tau, struct voxel_rows rows,
                                      size_t i)
{
    vec w = v_load(rows.here + i), dx = v_load(rows.here + i + 1) - w;
    vec dy = v_load(rows.below + i) - w, dz = v_load(rows.deeper + i) - w;
    vec square = v_fma(dx, dx, v_fma(dy, dy, dz * dz));
    return (struct slopes){dx, dy, dz,
                           rule == SMOOTHING_MAX ? (vec)v_inverse_sqrt(v_max(tau * tau, square))
                                                 : (vec)(v_all(1) / (v_sqrt(square) + tau))};
}

/* The slopes are found one turn early: the whole chain is too long for the processor to overlap. */
ALWAYS_INLINE void step_voxels_with(enum smoothing_rule rule, bool weighted, struct row_step step,
                                    struct voxel_rows rows, size_t count)
{
    const vec tau = v_all(step.smoothing);
    vec across_before = v_all(0);
    struct slopes next = slopes_at(rule, tau, rows, 0);
    for (size_t i = 0; i < count; i += LANES) {
        struct slopes d = next;
        next = slopes_at(rule, tau, rows, i + LANES < count ? i + LANES : i);
        vec across = d.dx * d.inverse, down = d.dy * d.inverse, deep = d.dz * d.inverse;
        vec gradient = (v_load(rows.down + i) - down) + (v_load(rows.deep + i) - deep) +
                       (v_previous(across_before, across) - across);
        across_before = across;
        v_store(rows.down + i, down);
        v_store(rows.deep + i, deep);
        gradient = weighted ? gradient * (vec)v_load(rows.weights + i) : gradient;
        vec x = v_all(step.relaxation) * v_load(rows.here + i) +
                v_all(1 - step.relaxation) * v_load(rows.anchor + i);
        x -= v_all(step.relaxation * step.weight) * gradient;
        v_store(rows.target + i, v_min(v_all(step.upper), v_max(v_all(step.lower), x)));
    }
}

static void step_voxels(const struct row_step *step, const struct voxel_rows *rows, size_t count)
{
    if (step->rule == SMOOTHING_MAX && !rows->weights) {
        step_voxels_with(SMOOTHING_MAX, false, *step, *rows, count);
    } else {
        step_voxels_with(step->rule, rows->weights != NULL, *step, *rows, count);
    }
}

static double tv_voxels(const float *here, const float *below, const float *deeper, size_t size)
{
    vec sums = v_all(0);
    size_t i = 0;
    for (; i + LANES < size; i += LANES) {
        vec x = v_load(here + i), dx = v_load(here + i + 1) - x;
        vec dy = v_load(below + i) - x, dz = v_load(deeper + i) - x;
        sums += v_sqrt(dx * dx + dy * dy + dz * dz);
    }
    double total = v_sum(sums);
    for (; i < size; i++) {
        float dx = i + 1 < size ? here[i + 1] - here[i] : 0;
        float dy = below[i] - here[i], dz = deeper[i] - here[i];
        total += sqrtf(dx * dx + dy * dy + dz * dz);
    }
    return total;
}
