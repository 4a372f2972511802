/* The part of body.h that works on a plane of a volume. A few columns of voxels at a time
 * are turned so that the lanes run along the axis. All voxels of a column share its taps, and meet
 * the detector's rows at even steps: there is no scatter, and no conflict between lanes. */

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

/* The sum of a pixel's detector columns, weighed by its taps. */
ALWAYS_INLINE void mix_columns(struct taps taps, struct heights heights, size_t pixel,
                               const float *detector, float *mixed)
{
    const float *columns = detector + (size_t)taps.first[pixel] * heights.row_stride;
    for (size_t row = 0; row < heights.rows; row += LANES) {
        vec sum = v_all(0);
        for (size_t tap = 0; tap < taps.count; tap++) {
            sum += v_all(taps.weights[tap * taps.stride + pixel]) *
                   v_load(columns + tap * heights.row_stride + row);
        }
        v_store(mixed + row, sum);
    }
}

/* The slice at which a row's ray passes; both directions round it alike. */
ALWAYS_INLINE vec height_of(struct heights heights, vec row, float pitch)
{
    return (row - v_all(heights.center_row)) * v_all(pitch) + v_all(heights.origin);
}

ALWAYS_INLINE void rows_to_voxels(bool plain, struct heights heights, float pitch,
                                  const float *rows, float *voxels)
{
    bool interpolate = !plain && heights.interpolate, squared = !plain && heights.squared;
    float reach = interpolate && pitch > 1 ? pitch : 1, slope = 1 / pitch;
    float all = (float)(int32_t)heights.rows, needed = ceilf(2 * reach * slope);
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
        v_store(voxels + slice, interpolate ? sum / total : sum);
    }
}

static void back_plane(const struct taps *taps, const struct heights *given, const float *detector,
                       float *work, struct plane plane)
{
    const struct heights heights = *given;
    size_t stride = heights_work_stride(given);
    float *mixed = work + GRID_ALIGNMENT * stride;
    for (size_t begin = 0; begin < plane.size; begin += LANES) {
        size_t count = plane.size - begin < LANES ? plane.size - begin : LANES;
        for (size_t k = 0; k < count; k++) {
            float *voxels = work + k * stride, pitch = taps->pitches[begin + k] * heights.aspect;
            FOR_TAPS(taps, mix_columns, heights, begin + k, detector,
                     heights.cone ? mixed : voxels);
            if (heights.cone && (heights.interpolate || heights.squared)) {
                rows_to_voxels(false, heights, pitch, mixed, voxels);
            } else if (heights.cone) {
                rows_to_voxels(true, heights, pitch, mixed, voxels);
            }
        }
        for (size_t slice = 0; slice < heights.slices; slice += LANES) {
            turn_square(work + slice, stride, count, plane.values + slice * plane.stride + begin,
                        plane.stride, heights.slices - slice);
        }
    }
}

/* The rows from a whole vector on whose rays can meet a column of voxels. */
ALWAYS_INLINE struct range rows_through(struct heights heights, float pitch)
{
    if (!heights.cone) {
        return (struct range){0, heights.rows};
    }
    float all = (float)(int32_t)heights.rows, slope = 1 / pitch;
    float low = heights.center_row - (heights.origin + 1) * slope;
    float high = low + (float)(int32_t)(heights.slices + 1) * slope + 1;
    size_t begin = (size_t)(int32_t)(low < 0 ? 0 : low < all ? low : all);
    return (struct range){begin - begin % LANES, (size_t)(int32_t)(high < 0     ? 0
                                                                   : high < all ? high
                                                                                : all)};
}

/* `voxels` has a zero before it and two after it. */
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

ALWAYS_INLINE void project_column(struct taps taps, struct heights heights, size_t pixel,
                                  const float *voxels, float *detector)
{
    float pitch = taps.pitches[pixel] * heights.aspect;
    float *columns = detector + (size_t)taps.first[pixel] * heights.row_stride;
    struct range rows = rows_through(heights, pitch);
    for (size_t row = rows.begin; row < rows.end; row += LANES) {
        vec x =
            heights.cone ? voxels_at_rows(heights, pitch, voxels, row) : (vec)v_load(voxels + row);
        for (size_t tap = 0; tap < taps.count; tap++) {
            float *sums = columns + tap * heights.row_stride + row;
            v_store(sums, v_load(sums) + x * v_all(taps.weights[tap * taps.stride + pixel]));
        }
    }
}

static void project_plane(const struct taps *taps, const struct heights *given, struct plane plane,
                          float *work, float *detector)
{
    const struct heights heights = *given;
    size_t stride = heights_work_stride(given);
    float *columns = work + GRID_ALIGNMENT;
    for (size_t k = 0; k < LANES; k++) {
        float *voxels = columns + k * stride;
        voxels[-1] = voxels[heights.slices] = voxels[heights.slices + 1] = 0;
    }
    for (size_t begin = 0; begin < plane.size; begin += LANES) {
        for (size_t slice = 0; slice < heights.slices; slice += LANES) {
            turn_square(plane.values + slice * plane.stride + begin, plane.stride,
                        heights.slices - slice, columns + slice, stride, LANES);
        }
        for (size_t k = 0; k < LANES && begin + k < plane.size; k++) {
            FOR_TAPS(taps, project_column, heights, begin + k, columns + k * stride, detector);
        }
    }
}

static void add_line(const float *input, const float *weights, size_t count, float *out)
{
    for (size_t i = 0; i < count; i += LANES) {
        vec x = v_load(out + i);
        v_store(out + i, v_load(input + i) + (weights ? x * (vec)v_load(weights + i) : x));
    }
}

static void step_voxels(const struct row_step *given, const struct voxel_rows *lines, size_t count)
{
    const struct row_step step = *given;
    const struct voxel_rows rows = *lines;
    const vec tau = v_all(step.smoothing);
    vec across_before = v_all(0);
    for (size_t i = 0; i < count; i += LANES) {
        vec w = v_load(rows.here + i), dx = v_load(rows.here + i + 1) - w;
        vec dy = v_load(rows.below + i) - w, dz = v_load(rows.deeper + i) - w;
        vec square = dx * dx + dy * dy + dz * dz;
        vec inverse = step.rule == SMOOTHING_MAX ? (vec)v_inverse_sqrt(v_max(tau * tau, square))
                                                 : (vec)(v_all(1) / (v_sqrt(square) + tau));
        vec across = dx * inverse, down = dy * inverse, deep = dz * inverse;
        vec gradient = (v_previous(across_before, across) - across) +
                       (v_load(rows.down + i) - down) + (v_load(rows.deep + i) - deep);
        across_before = across;
        v_store(rows.down + i, down);
        v_store(rows.deep + i, deep);
        gradient *= rows.weights ? v_load(rows.weights + i) : v_all(1);
        vec x = v_all(step.relaxation) * (w - v_all(step.weight) * gradient) +
                v_all(1 - step.relaxation) * v_load(rows.anchor + i);
        v_store(rows.target + i, v_min(v_all(step.upper), v_max(v_all(step.lower), x)));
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
