/* The part of body.h that finds the taps of an image row. */
#include <string.h>

/* first, first + 1, and so on */
ALWAYS_INLINE vec v_count(size_t first)
{
    static const float numbers[] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
    return v_load(numbers) + v_all((float)(int32_t)first);
}

ALWAYS_INLINE vec v_clamp(vec x, float low, float high)
{
    return v_min(v_max(x, v_all(low)), v_all(high));
}

/* p[places], where no place is below `base`, nor, if `narrow`, two vectors above it. */
ALWAYS_INLINE vec v_look_up(const float *p, ivec places, int32_t base, bool narrow)
{
    return narrow ? (vec)v_window(p + base, places - (uint32_t)base) : (vec)v_gather(p, places);
}

/* The weight of a ray of direction (x, y), but for fan_scale. `cross` is the pixel's distance from
 * the ray, times the length of that direction. */
ALWAYS_INLINE vec tap_weight(enum model model, enum fan_bend bend, vec cross, vec x, vec y)
{
    vec longer = bend == FAN_FIRST_LONGER ? x
                 : bend == FAN_WIDE       ? (vec)v_max(v_abs(x), v_abs(y))
                                          : (vec)v_max(x, y);
    if (model == MODEL_LINEAR) {
        return v_positive(longer - v_abs(cross));
    }
    vec side = v_max(v_min(v_abs(x), v_abs(y)), v_all(FAN_NARROWEST_SIDE));
    return v_min(side, v_positive((longer + side) * v_all(0.5F) - v_abs(cross)));
}

/* A mean over the pixel or the column, whichever is wider, times FBP's (D/depth)². */
ALWAYS_INLINE void interpolating_taps(const struct taps *taps, size_t i, vec cross, vec pitch,
                                      float axis_pitch)
{
    vec reach = v_max(v_all(1), pitch), total = v_all(1e-12F);
    for (size_t tap = 0; tap < taps->count; tap++) {
        vec weight = v_positive(reach - v_abs(cross));
        v_store(taps->weights + tap * taps->stride + i, weight);
        total += weight;
        cross -= pitch;
    }
    vec scale = v_all(axis_pitch * axis_pitch) / (pitch * pitch * total);
    for (size_t tap = 0; tap < taps->count; tap++) {
        float *weights = taps->weights + tap * taps->stride + i;
        v_store(weights, scale * v_load(weights));
    }
}

/* Calls a kernel with the usual numbers of taps as constants, so that its loops unroll. */
#define FOR_TAPS(taps, kernel, ...)                                                                \
    ((taps)->count == 2   ? kernel(taps_counting(taps, 2), __VA_ARGS__)                            \
     : (taps)->count == 3 ? kernel(taps_counting(taps, 3), __VA_ARGS__)                            \
     : (taps)->count == 4 ? kernel(taps_counting(taps, 4), __VA_ARGS__)                            \
                          : kernel(*(taps), __VA_ARGS__))

ALWAYS_INLINE struct taps taps_counting(const struct taps *taps, size_t count)
{
    struct taps same = *taps;
    same.count = count;
    return same;
}

/* Also leaves each pixel's lateral place where its first weight will be. */
ALWAYS_INLINE void find_first_columns(struct taps taps, struct fan_line line, struct range span)
{
    vec x = v_count(span.begin) - v_all(line.middle);
    for (size_t i = span.begin; i < span.end; i += LANES) {
        /* The row's padding stays on its last pixel, clear of the input. */
        vec inside = v_min(x, v_all(line.middle));
        vec lateral = v_all(line.lateral) + inside * v_all(line.lateral_step);
        vec pitch = v_all(line.pitch) + inside * v_all(line.pitch_step);
        ivec first = v_to_int(v_clamp(lateral / pitch + v_all(line.center - line.half_width + 1), 0,
                                      line.last_first));
        memcpy(taps.first + i, &first, sizeof first);
        v_store(taps.pitches + i, pitch);
        v_store(taps.weights + i, lateral);
        x += v_all(LANES);
    }
}

ALWAYS_INLINE void weigh_taps(struct taps taps, enum model model, enum fan_bend bend,
                              struct fan_line line, struct range span)
{
    const float *central = line.directions.central, *turn = line.directions.turn;
    for (size_t i = span.begin; i < span.end; i += LANES) {
        ivec first;
        memcpy(&first, taps.first + i, sizeof first);
        vec offset = i_to_float(first) - v_all(line.center), pitch = v_load(taps.pitches + i);
        vec cross = v_load(taps.weights + i) - offset * pitch;
        if (model == MODEL_INTERPOLATE) {
            interpolating_taps(&taps, i, cross, pitch, line.axis_pitch);
            continue;
        }
        vec x = v_all(central[0]) + offset * v_all(turn[0]);
        vec y = v_all(central[1]) + offset * v_all(turn[1]);
        for (size_t tap = 0; tap < taps.count; tap++) {
            v_store(taps.weights + tap * taps.stride + i, tap_weight(model, bend, cross, x, y));
            cross -= pitch;
            x += v_all(turn[0]);
            y += v_all(turn[1]);
        }
    }
}

/* In two loops, because one would be a chain too long for the processor to overlap. */
static void find_taps(const struct fan_line *line, struct range span, const struct taps *taps)
{
    find_first_columns(*taps, *line, span);
    if (line->model == MODEL_LINEAR && line->directions.bend == FAN_FIRST_LONGER) {
        FOR_TAPS(taps, weigh_taps, MODEL_LINEAR, FAN_FIRST_LONGER, *line, span);
    } else if (line->model == MODEL_LINEAR && line->directions.bend == FAN_LONGER_POSITIVE) {
        FOR_TAPS(taps, weigh_taps, MODEL_LINEAR, FAN_LONGER_POSITIVE, *line, span);
    } else {
        FOR_TAPS(taps, weigh_taps, line->model, FAN_WIDE, *line, span);
    }
}

/* Interleaves the two halves of `count` vectors. Done log₂(count) times, it transposes them. */
ALWAYS_INLINE void riffle(vec *vectors, size_t count)
{
    vec mixed[GRID_ALIGNMENT];
#pragma GCC unroll 8
    for (size_t k = 0; k < count / 2; k++) {
        mixed[2 * k] = v_zip_low(vectors[k], vectors[k + count / 2]);
        mixed[2 * k + 1] = v_zip_high(vectors[k], vectors[k + count / 2]);
    }
#pragma GCC unroll 16
    for (size_t k = 0; k < count; k++) {
        vectors[k] = mixed[k];
    }
}
