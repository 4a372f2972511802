/* The parallel-beam part of body.h. */

/* A walk along an image row. Lane 0's place is kept in fixed point, so that its fraction is as
 * exact at the far end of a large grid as at the near one. */
struct walk {
    ivec phase, phase_step; /* the fraction of `place`, less ½, in every lane */
    vec left, right;        /* reach − distance to the first and third taps, at a phase of 0 */
    vec middle, reach, top;
    int64_t place, step;
    float *table;
};

ALWAYS_INLINE struct walk walk_start(const struct footprint *view, size_t row, size_t column)
{
    struct walk walk = {.table = view->table, .step = LANES * view->per_column};
    walk.place = view->origin + (int64_t)row * view->per_row + (int64_t)column * view->per_column;
    walk.phase = (ivec){0} + ((uint32_t)walk.place ^ 0x80000000U);
    walk.phase_step = (ivec){0} + (uint32_t)walk.step;
    walk.middle = v_load(view->fractions) + v_all(0.5F);
    walk.reach = v_all(view->reach);
    walk.top = v_all(view->top);
    walk.left = walk.reach - walk.middle;
    walk.right = walk.reach + walk.middle - v_all(2);
    return walk;
}

ALWAYS_INLINE void walk_advance(struct walk *walk)
{
    walk->place += walk->step;
    walk->phase += walk->phase_step;
}

/* The first of the table lines under the present vector. */
ALWAYS_INLINE float *walk_lines(const struct walk *walk)
{
    return walk->table + (walk->place >> 32) * LANES;
}

struct three_taps {
    vec first, second, third;
};

/* For a reach up to 1, which is any grid no coarser than the detector. The pixel lies f ∈ [0, 2)
 * past the first tap, and reach − |f − 1| = 1 + min(reach − f, reach − (2 − f)). */
ALWAYS_INLINE struct three_taps walk_three(const struct walk *walk, bool flat_top)
{
    vec phase = i_to_float(walk->phase);
    vec first = walk->left - phase * v_all(0x1p-32F);
    vec third = walk->right + phase * v_all(0x1p-32F);
    struct three_taps taps = {v_positive(first), v_positive(v_min(first, third) + v_all(1)),
                              v_positive(third)};
    if (flat_top) {
        taps = (struct three_taps){v_min(walk->top, taps.first), v_min(walk->top, taps.second),
                                   v_min(walk->top, taps.third)};
    }
    return taps;
}

/* For any reach: how far the pixel lies past the first tap, and a tap's weight at a distance. */
ALWAYS_INLINE vec walk_distance(const struct walk *walk, size_t taps)
{
    size_t before = taps / 2 - 1;
    return walk->middle + v_all((float)before) + i_to_float(walk->phase) * v_all(0x1p-32F);
}

ALWAYS_INLINE vec walk_weight(const struct walk *walk, vec distance)
{
    return v_min(walk->top, v_positive(walk->reach - v_abs(distance)));
}

ALWAYS_INLINE void add_to(float *line, vec x, vec weight)
{
    v_store(line, v_load(line) + x * weight);
}

/* sum + Aᵀ table, and table += A x, for three taps. */
ALWAYS_INLINE vec walk_read(const struct walk *walk, bool flat_top, vec sum)
{
    const float *line = walk_lines(walk);
    struct three_taps weight = walk_three(walk, flat_top);
    sum += weight.first * v_load(line);
    sum += weight.third * v_load(line + LANES + LANES);
    return sum + weight.second * v_load(line + LANES);
}

ALWAYS_INLINE void walk_add(const struct walk *walk, bool flat_top, vec x)
{
    float *line = walk_lines(walk);
    struct three_taps weight = walk_three(walk, flat_top);
    add_to(line, x, weight.first);
    add_to(line + LANES, x, weight.second);
    add_to(line + LANES + LANES, x, weight.third);
}

enum shape { SHAPE_TRIANGLE, SHAPE_TRAPEZOID, SHAPE_WIDE };

/* Calls a kernel with its shape as a constant, so that each gets a loop of its own. */
#define FOR_SHAPE(view, kernel, ...)                                                               \
    ((view)->taps > 3              ? kernel(SHAPE_WIDE, view, __VA_ARGS__)                         \
     : (view)->top < (view)->reach ? kernel(SHAPE_TRAPEZOID, view, __VA_ARGS__)                    \
                                   : kernel(SHAPE_TRIANGLE, view, __VA_ARGS__))

ALWAYS_INLINE void back_shaped(enum shape shape, const struct footprint *view, size_t row,
                               struct range span, const float *input, const float *weights,
                               float *out)
{
    size_t taps = view->taps;
    struct walk walk = walk_start(view, row, span.begin);
    for (size_t i = span.begin; i < span.end; i += LANES, walk_advance(&walk)) {
        const float *line = walk_lines(&walk);
        vec sum = weights ? (vec)v_all(0) : (vec)v_load(input + i);
        if (shape == SHAPE_WIDE) {
            vec distance = walk_distance(&walk, taps);
            for (size_t tap = 0; tap < taps; tap++) {
                sum += walk_weight(&walk, distance) * v_load(line + tap * LANES);
                distance -= v_all(1);
            }
        } else {
            sum = walk_read(&walk, shape == SHAPE_TRAPEZOID, sum);
        }
        if (weights) {
            sum = v_load(input + i) + v_load(weights + i) * sum;
        }
        v_store(out + i, sum);
    }
}

static void back_row(const struct footprint *view, size_t row, struct range span,
                     const float *input, const float *weights, float *out)
{
    if (weights) {
        FOR_SHAPE(view, back_shaped, row, span, input, weights, out);
    } else {
        FOR_SHAPE(view, back_shaped, row, span, input, NULL, out);
    }
}

ALWAYS_INLINE void project_shaped(enum shape shape, const struct footprint *view, size_t row,
                                  struct range span, const float *pixels)
{
    size_t taps = view->taps;
    struct walk walk = walk_start(view, row, span.begin);
    for (size_t i = span.begin; i < span.end; i += LANES, walk_advance(&walk)) {
        float *line = walk_lines(&walk);
        vec x = v_load(pixels + i);
        if (shape == SHAPE_WIDE) {
            vec distance = walk_distance(&walk, taps);
            for (size_t tap = 0; tap < taps; tap++) {
                add_to(line + tap * LANES, x, walk_weight(&walk, distance));
                distance -= v_all(1);
            }
        } else {
            walk_add(&walk, shape == SHAPE_TRAPEZOID, x);
        }
    }
}

static void project_row(const struct footprint *view, size_t row, struct range span,
                        const float *pixels)
{
    FOR_SHAPE(view, project_shaped, row, span, pixels);
}

ALWAYS_INLINE void gram_shaped(enum shape shape, const struct footprint *view, size_t row,
                               struct range span, const float *weights, size_t band)
{
    size_t taps = view->taps;
    struct walk walk = walk_start(view, row, span.begin);
    for (size_t i = span.begin; i < span.end; i += LANES, walk_advance(&walk)) {
        float *line = walk_lines(&walk);
        vec x = v_load(weights + i);
        if (shape == SHAPE_WIDE) {
            vec distance = walk_distance(&walk, taps);
            for (size_t tap = 0; tap + band < taps; tap++) {
                add_to(line + tap * LANES, x * walk_weight(&walk, distance),
                       walk_weight(&walk, distance - v_all((float)band)));
                distance -= v_all(1);
            }
            continue;
        }
        struct three_taps weight = walk_three(&walk, shape == SHAPE_TRAPEZOID);
        if (band == 0) {
            add_to(line, x * weight.first, weight.first);
            add_to(line + LANES, x * weight.second, weight.second);
            add_to(line + LANES + LANES, x * weight.third, weight.third);
        } else if (band == 1) {
            add_to(line, x * weight.second, weight.first);
            add_to(line + LANES, x * weight.second, weight.third);
        }
    }
}

static void gram_row(const struct footprint *view, size_t row, struct range span,
                     const float *weights, size_t band)
{
    FOR_SHAPE(view, gram_shaped, row, span, weights, band);
}

static void skew(const struct footprint *view, const float *columns, size_t lines)
{
    float *table = view->table;
    if (view->spread < LANES) {
        for (size_t k = 0; k < lines; k++) {
            v_store(table + k * LANES, v_pick(columns + k, *(const ivec *)view->offsets));
        }
        return;
    }
    for (size_t k = 0; k < lines; k++) {
        for (size_t lane = 0; lane < LANES; lane++) {
            table[k * LANES + lane] = columns[k + (size_t)view->offsets[lane]];
        }
    }
}

/* Lanes whose offset has the bit `lag` take the value from that many lines before. */
ALWAYS_INLINE vec delay(ivec offsets, uint32_t lag, vec *ring, size_t turn, vec now)
{
    ivec late = (ivec)((offsets & lag) != 0);
    vec before = ring[turn % lag];
    ring[turn % lag] = now;
    return (vec)(((ivec)before & late) | ((ivec)now & ~late));
}

/* Undoes the skew bit by bit, in registers, for a spread below LANES. */
static void unskew_narrow(const struct footprint *view, size_t first, size_t count, float scale,
                          float *columns)
{
    enum { TURNS = LANES / 2 };
    const ivec offsets = *(const ivec *)view->offsets;
    const float *line = view->table + first * LANES - view->spread * LANES;
    vec one[1] = {0}, two[2] = {0}, four[4] = {0}, eight[8] = {0};
    for (size_t k = 0; k < view->spread + count; k += TURNS) {
#pragma GCC unroll 8
        for (size_t turn = 0; turn < TURNS; turn++) {
            size_t column = k + turn - view->spread; /* wraps while the rings fill */
            vec x = delay(offsets, 1, one, turn, v_load(line + (k + turn) * LANES));
            x = delay(offsets, 4, four, turn, delay(offsets, 2, two, turn, x));
            x = LANES > 8 ? delay(offsets, 8, eight, turn, x) : x;
            if (column < count) {
                columns[column] = scale * v_sum(x);
            }
        }
    }
}

static void unskew(const struct footprint *view, size_t first, size_t count, float scale,
                   float *columns)
{
    if (view->spread < LANES) {
        unskew_narrow(view, first, count, scale, columns);
        return;
    }
    ptrdiff_t places[LANES];
    for (ptrdiff_t lane = 0; lane < LANES; lane++) {
        places[lane] = lane - (ptrdiff_t)view->offsets[lane] * LANES;
    }
    const float *line = view->table + first * LANES;
    for (size_t k = 0; k < count; k++, line += LANES) {
        float sum = 0;
        for (size_t lane = 0; lane < LANES; lane++) {
            sum += line[places[lane]];
        }
        columns[k] = scale * sum;
    }
}
