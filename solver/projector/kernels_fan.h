/* The part of kernels_body.h that finds and applies the taps of an image row. */
#include <string.h>

#include "solver/projector/beam_kernels.h"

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
ALWAYS_INLINE vec tap_weight(enum model model, vec cross, vec x, vec y)
{
    vec longer = v_max(v_abs(x), v_abs(y));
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
    for (size_t tap = 0; tap < taps->count; tap++, cross -= pitch) {
        vec weight = v_positive(reach - v_abs(cross));
        v_store(taps->weights + tap * taps->stride + i, weight);
        total += weight;
    }
    vec scale = v_all(axis_pitch * axis_pitch) / (pitch * pitch * total);
    for (size_t tap = 0; tap < taps->count; tap++) {
        float *weights = taps->weights + tap * taps->stride + i;
        v_store(weights, scale * v_load(weights));
    }
}

ALWAYS_INLINE void find_taps_of(enum model model, struct fan_line line, struct range span,
                                struct taps taps)
{
    for (size_t i = span.begin; i < span.end; i += LANES) {
        /* The row's padding stays on its last pixel, clear of the source. */
        vec x = v_min(v_count(i) - v_all(line.middle), v_all(line.middle));
        vec lateral = v_all(line.lateral) + x * v_all(line.lateral_step);
        vec pitch = v_all(line.pitch) + x * v_all(line.pitch_step);
        vec first = v_floor(v_clamp(lateral / pitch + v_all(line.center - line.half_width + 1), 0,
                                    line.last_first));
        ivec columns = v_to_int(first);
        memcpy(taps.first + i, &columns, sizeof columns);
        v_store(taps.pitches + i, pitch);
        vec offset = first - v_all(line.center), cross = lateral - offset * pitch;
        if (model == MODEL_INTERPOLATE) {
            interpolating_taps(&taps, i, cross, pitch, line.axis_pitch);
            continue;
        }
        vec right = v_all(line.direction[0]) + offset * v_all(line.turn[0]);
        vec up = v_all(line.direction[1]) + offset * v_all(line.turn[1]);
        for (size_t tap = 0; tap < taps.count; tap++) {
            v_store(taps.weights + tap * taps.stride + i, tap_weight(model, cross, right, up));
            cross -= pitch;
            right += v_all(line.turn[0]);
            up += v_all(line.turn[1]);
        }
    }
}

static void find_taps(const struct fan_line *line, struct range span, const struct taps *taps)
{
    if (line->model == MODEL_LINEAR) {
        find_taps_of(MODEL_LINEAR, *line, span, *taps);
    } else {
        find_taps_of(line->model, *line, span, *taps);
    }
}

static void back_taps(const struct taps *given, struct range span, const float *columns,
                      const float *source, const float *weights, float *out)
{
    const struct taps taps = *given;
    for (size_t i = span.begin; i < span.end; i += LANES) {
        ivec first;
        memcpy(&first, taps.first + i, sizeof first);
        /* Along a ray, rounding may put an inner lane one column below both ends. */
        int32_t left = taps.first[i], right = taps.first[i + LANES - 1];
        int32_t base = (left < right ? left : right) - 1;
        vec sum = v_all(0);
        for (size_t tap = 0; tap < taps.count; tap++) {
            sum += v_load(taps.weights + tap * taps.stride + i) *
                   v_look_up(columns + tap, first, base, taps.narrow);
        }
        v_store(out + i, v_load(source + i) + (weights ? sum * (vec)v_load(weights + i) : sum));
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

typedef float cell __attribute__((vector_size(CELL_TAPS * sizeof(float)), may_alias));

/* What each of GRID_ALIGNMENT pixels from `i` on adds to its cell, for the taps from `tap` on. */
ALWAYS_INLINE void fill_cells(const struct taps *taps, size_t tap, size_t i, const float *pixels,
                              float *shares)
{
    for (size_t lane = 0; lane < GRID_ALIGNMENT; lane += LANES) {
        const float *weights = taps->weights + tap * taps->stride + i + lane;
        vec x = v_load(pixels + i + lane), share[CELL_TAPS];
#pragma GCC unroll 4
        for (size_t k = 0; k < CELL_TAPS; k++) {
            share[k] =
                tap + k < taps->count ? x * v_load(weights + k * taps->stride) : (vec)v_all(0);
        }
        riffle(share, CELL_TAPS);
        riffle(share, CELL_TAPS);
#pragma GCC unroll 4
        for (size_t k = 0; k < CELL_TAPS; k++) {
            v_store(shares + lane * CELL_TAPS + k * LANES, share[k]);
        }
    }
}

static void project_taps(const struct taps *given, struct range span, const float *pixels,
                         float *cells)
{
    enum { BATCH = 8 * GRID_ALIGNMENT };
    const struct taps taps = *given;
    _Alignas(64) cell shares[BATCH];
    for (size_t tap = 0; tap < taps.count; tap += CELL_TAPS) {
        cell *table = (cell *)cells + tap * CELL_COPIES;
        for (size_t begin = span.begin; begin < span.end; begin += BATCH) {
            size_t count = span.end - begin < BATCH ? span.end - begin : BATCH;
            for (size_t i = 0; i < count; i += GRID_ALIGNMENT) {
                fill_cells(&taps, tap, begin + i, pixels, (float *)(shares + i));
            }
            const int32_t *first = taps.first + begin;
            for (size_t i = 0; i < count; i += CELL_COPIES) {
#pragma GCC unroll 4
                for (size_t copy = 0; copy < CELL_COPIES; copy++) {
                    table[(size_t)first[i + copy] * CELL_COPIES + copy] += shares[i + copy];
                }
            }
        }
    }
}
