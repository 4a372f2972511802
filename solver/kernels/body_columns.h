/* The part of body.h that applies a view to columns of voxels, with the lanes along the axis.
 *
 * All voxels of a column share its taps, and meet the detector's rows at even steps. So a product
 * is a mix of a few detector columns, and a resampling between rows and slices. `pitch` is the
 * slices from one row to the next. Where it is near 1, a vector finds all its values in two
 * neighbouring vectors, and its place by whole numbers. Any other pitch takes the general way. */

#define LEAST_NEAR_PITCH 0.667F /* a voxel meets three rows at most */

ALWAYS_INLINE bool is_near(struct heights heights, float pitch)
{
    return pitch >= LEAST_NEAR_PITCH && (heights.interpolate || pitch < WINDOW_SLOPE) &&
           !heights.squared;
}

/* What each of a few pixels needs before its column starts. It is found on vectors: one pixel at a
 * time, it would take nearly as long as the column. */
enum { PREPARED = 2 * GRID_ALIGNMENT };
struct prepared {
    _Alignas(64) uint32_t skipped[PREPARED],
        taps[PREPARED];                      /* those that weigh nothing, and the rest */
    uint32_t begin[PREPARED], end[PREPARED]; /* the ruler's rows or slices */
    uint32_t base[PREPARED], fraction[PREPARED], step[PREPARED], increment[PREPARED];
};

typedef double wide_vec __attribute__((vector_size(LANES * sizeof(double))));
typedef int32_t whole_vec __attribute__((vector_size(LANES * sizeof(int32_t))));
#define WIDENED(x) __builtin_convertvector(x, wide_vec)

ALWAYS_INLINE void i_store(uint32_t *p, ivec x)
{
    memcpy(p, &x, sizeof x);
}

/* Splits numbers above −COLUMN_MARGIN into their floors and their fractions times 2³². */
ALWAYS_INLINE void store_fixed(const wide_vec *x, uint32_t *floors, uint32_t *fractions)
{
    wide_vec lifted = *x + (double)COLUMN_MARGIN;
    whole_vec whole = __builtin_convertvector(lifted, whole_vec);
    i_store(floors, (ivec)whole - COLUMN_MARGIN);
    i_store(fractions, (ivec) __builtin_convertvector((lifted - WIDENED(whole)) * 0x1p31, whole_vec)
                           << 1);
}

/* A pixel outside the fan keeps no taps, and any other keeps two or more, if there are so many. */
ALWAYS_INLINE void prepare_taps(struct taps taps, size_t pixel, struct prepared *prepared, size_t k)
{
    vec seen = v_all(0), skipped = v_all(0), end = v_all(0), all = v_all(0);
    for (size_t tap = 0; tap < taps.count; tap++) {
        vec weighs = v_sign(v_load(taps.weights + tap * taps.stride + pixel));
        all += v_all(1);
        seen = v_max(seen, weighs);
        skipped += v_all(1) - seen;
        end = v_max(end, weighs * all);
    }
    vec kept = v_min(v_max(end - skipped, v_all(2)), all);
    i_store(prepared->skipped + k, v_to_int(v_min(skipped, all - kept)));
    i_store(prepared->taps + k, v_to_int(kept * seen));
}

ALWAYS_INLINE vec down_to_vector(vec index)
{
    return v_floor(index * v_all(1.0F / LANES)) * v_all(LANES);
}

/* The indices from `low` to below `high`, of `count`, from a whole vector on; returns the first. */
ALWAYS_INLINE vec prepare_range(vec low, vec high, float count, struct prepared *prepared, size_t k)
{
    vec begin = down_to_vector(v_clamp(low, 0, count));
    vec some = v_sign(v_positive(v_all(count) - low));
    i_store(prepared->begin + k, v_to_int(begin));
    i_store(prepared->end + k, v_to_int(v_clamp(high, 0, count) * some));
    return begin;
}

/* An interpolation's ruler covers only the vectors whose rows all exist. */
ALWAYS_INLINE vec prepare_inside(vec low, vec high, float count, struct prepared *prepared,
                                 size_t k)
{
    vec begin = down_to_vector(v_all(LANES - 1) - v_floor(-v_clamp(low, 0, count)));
    vec end = v_floor(v_clamp(high + v_all(1), 0, count));
    end = down_to_vector(end + v_positive(end - v_all(count - 1)) * v_all(LANES - 1));
    i_store(prepared->begin + k, v_to_int(begin));
    i_store(prepared->end + k, v_to_int(v_max(begin, end)));
    return begin;
}

/* A voxel's mark is its own place among the rows. With a pitch below 1, it is one row past the
 * voxel's lower end: of its three rows, the first then lies below the voxel and the last above. */
ALWAYS_INLINE void prepare_back(struct heights heights, vec pitch, struct prepared *prepared,
                                size_t k)
{
    float slices = (float)(int32_t)heights.slices;
    vec low = v_all(heights.origin) - v_all(heights.center_row) * pitch; /* the first row's slice */
    vec high = low + v_all((float)(int32_t)heights.rows - 1) * pitch;
    vec lack = v_positive(v_all(1) - pitch);
    vec begin = heights.interpolate
                    ? prepare_inside(low + lack, high - lack, slices, prepared, k)
                    : prepare_range(low - v_all(1), high + v_all(2), slices, prepared, k);
    wide_vec slope = 1 / WIDENED(pitch), step = slope * LANES;
    wide_vec place = (WIDENED(begin) - WIDENED(lack) - (double)heights.origin) * slope +
                     (double)heights.center_row;
    store_fixed(&place, prepared->base + k, prepared->fraction + k);
    store_fixed(&step, prepared->step + k, prepared->increment + k);
}

/* A row's mark is its place among the slices. */
ALWAYS_INLINE void prepare_forward(struct heights heights, vec pitch, struct prepared *prepared,
                                   size_t k)
{
    vec slope = v_all(1) / pitch;
    vec low = v_all(heights.center_row) - v_all(heights.origin + 1) * slope;
    vec high = low + v_all((float)(int32_t)heights.slices + 1) * slope + v_all(1);
    vec begin = prepare_range(low, high, (float)(int32_t)heights.rows, prepared, k);
    wide_vec step = WIDENED(pitch) * LANES;
    wide_vec place =
        (WIDENED(begin) - (double)heights.center_row) * WIDENED(pitch) + (double)heights.origin;
    store_fixed(&place, prepared->base + k, prepared->fraction + k);
    store_fixed(&step, prepared->step + k, prepared->increment + k);
}

ALWAYS_INLINE void prepare(bool back, struct taps taps, struct heights heights, struct range pixels,
                           struct prepared *prepared)
{
    for (size_t k = 0; k < pixels.end - pixels.begin; k += LANES) {
        vec pitch = v_load(taps.pitches + pixels.begin + k) * v_all(heights.aspect);
        prepare_taps(taps, pixels.begin + k, prepared, k);
        if (back) {
            prepare_back(heights, pitch, prepared, k);
        } else {
            prepare_forward(heights, pitch, prepared, k);
        }
    }
}

ALWAYS_INLINE void fetch_some(struct upcoming *upcoming)
{
    for (size_t k = 0; k < upcoming->per_pixel && upcoming->line < upcoming->end; k++) {
        __builtin_prefetch(upcoming->values + upcoming->line + upcoming->done, 0, 2);
        upcoming->done += GRID_ALIGNMENT;
        if (upcoming->done >= upcoming->length) {
            upcoming->done = 0;
            upcoming->line += upcoming->stride;
        }
    }
}

/* Evenly spaced places, a vector at a time, in fixed point: they are as exact far along a column as
 * at its start, so that the two directions find the same weights. */
struct ruler {
    int64_t place, step;      /* of the first lane, times 2³² */
    ivec fraction, increment; /* their low halves, in every lane */
    ivec lanes;               /* from the first lane to each, times 2²³ */
};

/* Its places are less than 2 apart. */
ALWAYS_INLINE struct ruler ruler_start(const struct prepared *prepared, size_t k)
{
    uint64_t place = (uint64_t)prepared->base[k] << 32 | prepared->fraction[k];
    uint64_t step = (uint64_t)prepared->step[k] << 32 | prepared->increment[k];
    uint32_t spacing = (uint32_t)(step / LANES >> 6); /* times 2²⁶ */
    return (struct ruler){(int64_t)place, (int64_t)step, (ivec){0} + prepared->fraction[k],
                          (ivec){0} + prepared->increment[k],
                          (v_to_int(v_count(0)) * spacing + 4) >> 3};
}

/* A lane's place is base + whole + (one_plus − 1). */
struct marks {
    int64_t base;
    ivec whole;
    vec one_plus;
};

ALWAYS_INLINE struct marks ruler_next(struct ruler *ruler)
{
    ivec places = (ruler->fraction >> 9) + ruler->lanes;
    ivec bits = (places & 0x7FFFFF) | 0x3F800000; /* the fraction, as the mantissa of a float 1 */
    struct marks marks = {.base = ruler->place >> 32, .whole = places >> 23};
    memcpy(&marks.one_plus, &bits, sizeof bits);
    ruler->place += ruler->step;
    ruler->fraction += ruler->increment;
    return marks;
}

/* The values `ahead` of the marks, among the two vectors from their base on. */
ALWAYS_INLINE vec ahead_of(struct marks marks, uint32_t ahead, vec low, vec high)
{
    _Alignas(64) float window[2 * LANES];
    v_store(window, low);
    v_store(window + LANES, high);
    return v_window(window, marks.whole + ahead);
}

/* Marks that are dense, at most 1 apart, need only one vector. */
ALWAYS_INLINE vec at_dense(struct marks marks, vec values)
{
    _Alignas(64) float window[LANES];
    v_store(window, values);
    return v_pick(window, marks.whole);
}

/* How far apart the marks are, which decides the vectors that hold their values. */
enum spacing {
    SPACING_TIGHT, /* one vector has the values before the marks, and those after them */
    SPACING_DENSE, /* at most 1: the vector from the next value on has those after them */
    SPACING_WIDE,  /* the two vectors from the base on */
};
#define TIGHT_SPACING (0.999F * (LANES - 2) / (LANES - 1))

/* Where the second vector starts. */
ALWAYS_INLINE int64_t second_vector(enum spacing spacing, struct marks marks)
{
    return marks.base + (spacing == SPACING_TIGHT ? 0 : spacing == SPACING_DENSE ? 1 : LANES);
}

struct sides {
    vec before, after;
};

ALWAYS_INLINE struct sides sides_of(enum spacing spacing, struct marks marks, vec low, vec high)
{
    if (spacing == SPACING_WIDE) {
        return (struct sides){ahead_of(marks, 0, low, high), ahead_of(marks, 1, low, high)};
    }
    vec before = at_dense(marks, low);
    marks.whole += spacing == SPACING_TIGHT ? 1U : 0U;
    return (struct sides){before, at_dense(marks, high)};
}

ALWAYS_INLINE vec between(enum spacing spacing, struct marks marks, vec low, vec high)
{
    struct sides sides = sides_of(spacing, marks, low, high);
    return sides.before + (sides.after - sides.before) * (marks.one_plus - v_all(1));
}

/* The slice at which a row's ray passes; both directions of the general way round it alike. */
ALWAYS_INLINE vec height_of(struct heights heights, vec row, float pitch)
{
    return (row - v_all(heights.center_row)) * v_all(pitch) + v_all(heights.origin);
}

/* A pixel's taps, without those at its ends that weigh nothing. */
struct pixel_taps {
    size_t count, stride;
    size_t offset; /* of the first column in a detector */
    const float *weights;
    vec held[3]; /* the first few, which a store to a column cannot change */
};

ALWAYS_INLINE struct pixel_taps taps_at(struct taps taps, struct heights heights, size_t pixel,
                                        const struct prepared *prepared, size_t k)
{
    size_t skipped = prepared->skipped[k];
    return (struct pixel_taps){.count = prepared->taps[k],
                               .stride = taps.stride,
                               .offset = ((size_t)taps.first[pixel] + skipped) * heights.row_stride,
                               .weights = taps.weights + skipped * taps.stride + pixel};
}

ALWAYS_INLINE struct pixel_taps holding(struct pixel_taps own, size_t count)
{
    own.count = count;
#pragma GCC unroll 3
    for (size_t tap = 0; tap < count; tap++) {
        own.held[tap] = v_all(own.weights[tap * own.stride]);
    }
    return own;
}

ALWAYS_INLINE vec weight_of(bool held, const struct pixel_taps *own, size_t tap)
{
    return held ? own->held[tap] : (vec)v_all(own->weights[tap * own->stride]);
}

/* Some rows of the pixel's detector columns, weighed by its taps. */
ALWAYS_INLINE vec mix(bool held, const struct pixel_taps *own, struct heights heights,
                      const float *rows)
{
    vec sum = weight_of(held, own, 0) * v_load(rows);
    for (size_t tap = 1; tap < own->count; tap++) {
        sum += weight_of(held, own, tap) * v_load(rows + tap * heights.row_stride);
    }
    return sum;
}

/* The adjoint: adds to those rows. */
ALWAYS_INLINE void spread(bool held, const struct pixel_taps *own, struct heights heights, vec x,
                          float *rows)
{
    for (size_t tap = 0; tap < own->count; tap++) {
        float *sums = rows + tap * heights.row_stride;
        v_store(sums, v_load(sums) + x * weight_of(held, own, tap));
    }
}

ALWAYS_INLINE void rows_to_voxels(bool plain, struct heights heights, float pitch,
                                  const float *rows, float *voxels)
{
    bool interpolate = !plain && heights.interpolate, squared = !plain && heights.squared;
    float reach = interpolate && pitch > 1 ? pitch : 1, slope = 1 / pitch;
    float all = (float)(int32_t)heights.rows;
    float needed = ceilf(2 * reach * slope);
    int32_t count = (int32_t)(needed < all ? needed : all);
    float lead = heights.center_row - (heights.origin + reach) * slope + 1;
    for (size_t slice = 0; slice < heights.slices; slice += LANES) {
        vec z = v_count(slice);
        if (interpolate) { /* beyond the detector, its edge stands in */
            z = v_min(v_max(z, height_of(heights, v_all(0), pitch)),
                      height_of(heights, v_all(all - 1), pitch));
        }
        vec row = v_floor(v_clamp(z * v_all(slope) + v_all(lead), 0, all - (float)count));
        ivec first = v_to_int(row);
        vec sum = v_all(0), total = v_all(0);
        for (int32_t tap = 0; tap < count; tap++) {
            vec weight = v_positive(v_all(reach) - v_abs(height_of(heights, row, pitch) - z));
            total += weight;
            sum += (squared ? weight * weight : weight) *
                   v_look_up(rows + tap, first, i_first(first), slope < WINDOW_SLOPE);
            row += v_all(1);
        }
        v_store(voxels + slice, v_load(voxels + slice) + (interpolate ? sum / total : sum));
    }
}

static void back_general(const struct pixel_taps *own, const struct heights *given, float pitch,
                         const float *rows, float *mixed, float *voxels)
{
    const struct heights heights = *given;
    for (size_t row = 0; row < heights.rows; row += LANES) {
        v_store(mixed + row, mix(false, own, heights, rows + row));
    }
    if (heights.interpolate || heights.squared) {
        rows_to_voxels(false, heights, pitch, mixed, voxels);
    } else {
        rows_to_voxels(true, heights, pitch, mixed, voxels);
    }
}

/* A row at the distance d from a voxel weighs 1 − d. */
struct three_rows {
    vec first, second, third;
};

ALWAYS_INLINE struct three_rows weigh_three(struct marks marks, float pitch)
{
    vec p = v_all(pitch), first = v_all(2 * pitch) - p * marks.one_plus;
    vec falling = v_all(2 - pitch) - first;
    return (struct three_rows){first, v_min(first + p, falling), v_positive(falling - p)};
}

ALWAYS_INLINE vec sum_three(bool mean, struct three_rows weights, struct marks marks, vec low,
                            vec high)
{
    vec sum = weights.first * ahead_of(marks, 0, low, high) +
              weights.second * ahead_of(marks, 1, low, high) +
              weights.third * ahead_of(marks, 2, low, high);
    return mean ? sum / (weights.first + weights.second + weights.third) : sum;
}

/* With a pitch of 1 or more a voxel meets two rows, and its marks are not wide. */
ALWAYS_INLINE void back_near(bool held, bool interpolate, enum spacing spacing,
                             const struct pixel_taps *own, struct heights heights, float pitch,
                             struct range slices, struct ruler ruler, const float *rows,
                             float *voxels)
{
    for (size_t slice = slices.begin; slice < slices.end; slice += LANES) {
        struct marks marks = ruler_next(&ruler);
        vec low = mix(held, own, heights, rows + marks.base), sum = v_load(voxels + slice);
        vec high = mix(held, own, heights, rows + second_vector(spacing, marks));
        if (spacing == SPACING_WIDE) {
            sum += sum_three(interpolate, weigh_three(marks, pitch), marks, low, high);
        } else if (interpolate) {
            sum += between(spacing, marks, low, high);
        } else {
            struct sides sides = sides_of(spacing, marks, low, high);
            vec p = v_all(pitch), g = marks.one_plus;
            sum += v_positive(v_all(1 + pitch) - p * g) * sides.before;
            sum += v_positive(v_all(1 - 2 * pitch) + p * g) * sides.after;
        }
        v_store(voxels + slice, sum);
    }
}

ALWAYS_INLINE void back_spaced(bool held, bool interpolate, const struct pixel_taps *own,
                               struct heights heights, float pitch, struct range slices,
                               struct ruler ruler, const float *rows, float *voxels)
{
    if (pitch >= 1 / TIGHT_SPACING) {
        back_near(held, interpolate, SPACING_TIGHT, own, heights, pitch, slices, ruler, rows,
                  voxels);
    } else if (pitch >= 1) {
        back_near(held, interpolate, SPACING_DENSE, own, heights, pitch, slices, ruler, rows,
                  voxels);
    } else {
        back_near(held, interpolate, SPACING_WIDE, own, heights, pitch, slices, ruler, rows,
                  voxels);
    }
}

/* An interpolation near the detector's edges leaves out the rows that do not exist, and beyond them
 * the edge stands in. */
ALWAYS_INLINE void back_edge(bool held, const struct pixel_taps *own, struct heights heights,
                             float pitch, struct range slices, const float *rows, float *voxels)
{
    float slope = 1 / pitch, last = (float)(int32_t)heights.rows - 1;
    for (size_t slice = slices.begin; slice < slices.end; slice += LANES) {
        vec place =
            (v_count(slice) - v_all(heights.origin)) * v_all(slope) + v_all(heights.center_row);
        place = v_clamp(place, 0, last) + v_all(pitch < 1 ? 1 - slope : 0);
        vec row = v_floor(place);
        int32_t base = i_first(v_to_int(row));
        struct marks marks = {base, v_to_int(row) - (uint32_t)base, place - row + v_all(1)};
        vec low = mix(held, own, heights, rows + base), sum = v_load(voxels + slice);
        vec high = mix(held, own, heights, rows + base + LANES);
        if (pitch < 1) {
            struct three_rows weights = weigh_three(marks, pitch);
            weights.first = v_min(weights.first, row + v_all(1));
            weights.third = v_min(weights.third, v_positive(v_all(last - 1) - row));
            sum += sum_three(true, weights, marks, low, high);
        } else {
            sum += between(SPACING_WIDE, marks, low, high);
        }
        v_store(voxels + slice, sum);
    }
}

ALWAYS_INLINE void back_column(bool held, struct pixel_taps own, struct heights heights,
                               float pitch, const struct prepared *prepared, size_t k,
                               const float *rows, float *voxels)
{
    size_t slices = heights.slices;
    struct range ruled = {prepared->begin[k], prepared->end[k]};
    struct ruler ruler = ruler_start(prepared, k);
    if (!heights.interpolate) {
        back_spaced(held, false, &own, heights, pitch, ruled, ruler, rows, voxels);
    } else {
        back_spaced(held, true, &own, heights, pitch, ruled, ruler, rows, voxels);
        back_edge(held, &own, heights, pitch, (struct range){0, ruled.begin}, rows, voxels);
        back_edge(held, &own, heights, pitch, (struct range){ruled.end, slices}, rows, voxels);
    }
}

static void back_cone(const struct taps *given_taps, const struct heights *given, struct range span,
                      const float *detector, float *work, float *voxels, bool add,
                      struct upcoming *given_upcoming)
{
    const struct taps taps = *given_taps;
    const struct heights heights = *given;
    struct upcoming upcoming = *given_upcoming;
    struct prepared prepared;
    size_t stride = column_stride(heights.slices);
    for (size_t pixel = span.begin; pixel < span.end; pixel++, voxels += stride) {
        size_t k = (pixel - span.begin) % PREPARED;
        if (k == 0) {
            prepare(true, taps, heights,
                    (struct range){pixel, size_min(pixel + PREPARED, span.end)}, &prepared);
        }
        fetch_some(&upcoming);
        struct pixel_taps own = taps_at(taps, heights, pixel, &prepared, k);
        float pitch = taps.pitches[pixel] * heights.aspect;
        const float *rows = detector + own.offset;
        for (size_t slice = 0; !add && slice < heights.slices; slice += LANES) {
            v_store(voxels + slice, v_all(0));
        }
        if (own.count == 0) {
            continue;
        }
        if (!is_near(heights, pitch)) {
            struct pixel_taps copy = own; /* so that `own` can stay in registers */
            back_general(&copy, given, pitch, rows, work, voxels);
        } else if (own.count == 2) {
            back_column(true, holding(own, 2), heights, pitch, &prepared, k, rows, voxels);
        } else if (own.count == 3) {
            back_column(true, holding(own, 3), heights, pitch, &prepared, k, rows, voxels);
        } else {
            back_column(false, own, heights, pitch, &prepared, k, rows, voxels);
        }
        if (heights.slices % LANES) {
            v_store(voxels + heights.slices, v_all(0));
        }
    }
    *given_upcoming = upcoming;
}

ALWAYS_INLINE vec voxels_at_rows(struct heights heights, float pitch, const float *voxels,
                                 size_t row)
{
    vec z = v_clamp(height_of(heights, v_count(row), pitch), -1, (float)(int32_t)heights.slices);
    vec whole = v_floor(z), after = z - whole, before = v_all(1) - after;
    ivec slice = v_to_int(whole);
    bool narrow = pitch < WINDOW_SLOPE;
    if (heights.squared) {
        before *= before;
        after *= after;
    }
    return before * v_look_up(voxels, slice, i_first(slice), narrow) +
           after * v_look_up(voxels + 1, slice, i_first(slice), narrow);
}

ALWAYS_INLINE void project_near(bool held, enum spacing spacing, const struct pixel_taps *own,
                                struct heights heights, struct range rows, struct ruler ruler,
                                const float *voxels, float *sums)
{
    for (size_t row = rows.begin; row < rows.end; row += LANES) {
        struct marks marks = ruler_next(&ruler);
        vec x = between(spacing, marks, v_load(voxels + marks.base),
                        v_load(voxels + second_vector(spacing, marks)));
        spread(held, own, heights, x, sums + row);
    }
}

ALWAYS_INLINE void project_column(bool held, struct pixel_taps own, struct heights heights,
                                  float pitch, const struct prepared *prepared, size_t k,
                                  const float *voxels, float *sums)
{
    struct range rows = {prepared->begin[k], prepared->end[k]};
    if (!is_near(heights, pitch)) {
        for (size_t row = rows.begin; row < rows.end; row += LANES) {
            spread(held, &own, heights, voxels_at_rows(heights, pitch, voxels, row), sums + row);
        }
    } else if (pitch <= TIGHT_SPACING) {
        project_near(held, SPACING_TIGHT, &own, heights, rows, ruler_start(prepared, k), voxels,
                     sums);
    } else if (pitch <= 1) {
        project_near(held, SPACING_DENSE, &own, heights, rows, ruler_start(prepared, k), voxels,
                     sums);
    } else {
        project_near(held, SPACING_WIDE, &own, heights, rows, ruler_start(prepared, k), voxels,
                     sums);
    }
}

static void project_cone(const struct taps *given_taps, const struct heights *given,
                         struct range span, const float *voxels, float *detector,
                         struct upcoming *given_upcoming)
{
    const struct taps taps = *given_taps;
    const struct heights heights = *given;
    struct upcoming upcoming = *given_upcoming;
    struct prepared prepared;
    size_t stride = column_stride(heights.slices);
    for (size_t pixel = span.begin; pixel < span.end; pixel++, voxels += stride) {
        size_t k = (pixel - span.begin) % PREPARED;
        if (k == 0) {
            prepare(false, taps, heights,
                    (struct range){pixel, size_min(pixel + PREPARED, span.end)}, &prepared);
        }
        fetch_some(&upcoming);
        struct pixel_taps own = taps_at(taps, heights, pixel, &prepared, k);
        float pitch = taps.pitches[pixel] * heights.aspect, *sums = detector + own.offset;
        if (own.count == 2) {
            project_column(true, holding(own, 2), heights, pitch, &prepared, k, voxels, sums);
        } else if (own.count == 3) {
            project_column(true, holding(own, 3), heights, pitch, &prepared, k, voxels, sums);
        } else if (own.count > 0) {
            project_column(false, own, heights, pitch, &prepared, k, voxels, sums);
        }
    }
    *given_upcoming = upcoming;
}

/* In a stack, row i meets slice i alone. Its columns are often short, so nothing is prepared. */
ALWAYS_INLINE void apply_to_stack(struct taps taps, struct heights heights, struct range span,
                                  bool back, bool add, const float *from, float *to,
                                  struct upcoming *given_upcoming)
{
    struct upcoming upcoming = *given_upcoming;
    size_t stride = column_stride(heights.slices);
    for (size_t pixel = span.begin; pixel < span.end; pixel++) {
        struct pixel_taps own = {
            .count = taps.count, .stride = taps.stride, .weights = taps.weights + pixel};
        size_t rows = (size_t)taps.first[pixel] * heights.row_stride;
        size_t voxels = (pixel - span.begin) * stride;
        fetch_some(&upcoming);
        for (size_t i = 0; i < heights.slices; i += LANES) {
            if (back) {
                vec sum = mix(false, &own, heights, from + rows + i);
                v_store(to + voxels + i, add ? sum + (vec)v_load(to + voxels + i) : sum);
            } else {
                spread(false, &own, heights, v_load(from + voxels + i), to + rows + i);
            }
        }
    }
    *given_upcoming = upcoming;
}

static void back_columns(const struct taps *taps, const struct heights *heights, struct range span,
                         const float *detector, float *work, float *columns, bool add,
                         struct upcoming *upcoming)
{
    if (heights->cone) {
        back_cone(taps, heights, span, detector, work, columns, add, upcoming);
    } else {
        FOR_TAPS(taps, apply_to_stack, *heights, span, true, add, detector, columns, upcoming);
    }
}

static void project_columns(const struct taps *taps, const struct heights *heights,
                            struct range span, const float *columns, float *detector,
                            struct upcoming *upcoming)
{
    if (heights->cone) {
        project_cone(taps, heights, span, columns, detector, upcoming);
    } else {
        FOR_TAPS(taps, apply_to_stack, *heights, span, false, true, columns, detector, upcoming);
    }
}
