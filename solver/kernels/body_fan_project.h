/* The part of body.h that projects a fan, ray by ray; see fan_map.h. A vector of rays steps through
 * the lines of a slab, and keeps its sums in a register. */

static void copy_slab(const struct fan_slab *given)
{
    const struct fan_slab slab = *given;
    size_t lines = slab.lines.end - slab.lines.begin, length = slab.along.end - slab.along.begin;
    float *copy = slab.copy + SLAB_MARGIN;
    for (size_t line = 0; slab.steep && line < lines; line++) {
        const float *from = slab.image + (slab.lines.begin + line) * slab.stride + slab.along.begin;
#pragma GCC unroll 4
        for (size_t i = 0; i < length; i += LANES) {
            v_store(copy + line * SLAB_STRIDE + i, v_load(from + i));
        }
    }
    for (size_t i = 0; !slab.steep && i < length; i += LANES) {
        const float *from = slab.image + (slab.along.begin + i) * slab.stride + slab.lines.begin;
        for (size_t line = 0; line < lines; line += LANES) {
            float *to = copy + line * SLAB_STRIDE + i;
            if (i + LANES <= length) {
                turn_square(from + line, slab.stride, LANES, to, SLAB_STRIDE, LANES);
            } else {
                turn_square(from + line, slab.stride, length - i, to, SLAB_STRIDE, LANES);
            }
        }
    }
    for (size_t line = 0; line < lines; line++) {
        for (size_t i = 0; i < SLAB_MARGIN; i += LANES) {
            v_store(copy + line * SLAB_STRIDE + length + i, v_all(0));
        }
    }
}

/* A slab as its rays see it. Its planes have the sign that makes lateral − offset·pitch grow along
 * a line, which changes no weight. */
struct slab_frame {
    struct fan_plane lateral, pitch;
    size_t lines;
    float start;                                     /* the coordinate of a line's first place */
    _Alignas(64) float across[SLAB_LINES];           /* each line's coordinate */
    float laterals[SLAB_LINES], pitches[SLAB_LINES]; /* on each line, if they are rows */
};

/* A ray is where lateral − offset·pitch is zero. This is the change of that with x, or with y. */
ALWAYS_INLINE vec cross_change(struct fan_plane lateral, struct fan_plane pitch, bool with_x,
                               vec offset)
{
    return cross_at(offset, v_all(with_x ? lateral.per_x : lateral.per_y),
                    v_all(with_x ? pitch.per_x : pitch.per_y));
}

ALWAYS_INLINE struct fan_plane plane_times(struct fan_plane plane, float sign)
{
    return (struct fan_plane){sign * plane.at_middle, sign * plane.per_x, sign * plane.per_y};
}

static void frame_slab(const struct fan_map *map, const struct fan_slab *slab,
                       struct slab_frame *frame)
{
    vec offset = v_all((float)(int32_t)slab->rays.begin - map->origin);
    float sign = cross_change(map->lateral, map->pitch, slab->steep, offset)[0] < 0 ? -1 : 1;
    frame->lateral = plane_times(map->lateral, sign);
    frame->pitch = plane_times(map->pitch, sign);
    frame->lines = slab->lines.end - slab->lines.begin;
    frame->start = (float)((int32_t)slab->along.begin - SLAB_MARGIN) - map->middle;
    for (size_t line = 0; line < SLAB_LINES; line += LANES) {
        vec across = v_count(slab->lines.begin + line) - v_all(map->middle);
        v_store(frame->across + line, across);
        v_store(frame->laterals + line, plane_on_row(frame->lateral, across));
        v_store(frame->pitches + line, plane_on_row(frame->pitch, across));
    }
}

/* A vector of rays. On a line they are half a pixel past the coordinate intercept + across·slope.
 */
struct march {
    vec offset, intercept, slope;
    /* Where each line's window starts: as a coordinate plus ROUNDER, and as a place in the copy. */
    float bases[SLAB_LINES];
    uint32_t places[SLAB_LINES];
    bool narrow; /* each window holds all their pixels */
};

ALWAYS_INLINE void march_start(bool steep, const struct slab_frame *frame, vec offset,
                               struct march *march)
{
    struct fan_plane lateral = frame->lateral, pitch = frame->pitch;
    vec inverse = v_all(-1) / cross_change(lateral, pitch, steep, offset);
    vec at_middle = cross_at(offset, v_all(lateral.at_middle), v_all(pitch.at_middle));
    vec intercept = at_middle * inverse - v_all(0.5F);
    vec slope = cross_change(lateral, pitch, !steep, offset) * inverse;
    march->offset = offset;
    march->intercept = intercept;
    march->slope = slope;
    /* The outer lanes bound the others, and are furthest apart on the first or the last line. */
    vec gaps[SLAB_LINES / LANES];
#pragma GCC unroll 4
    for (size_t line = 0; line < SLAB_LINES; line += LANES) {
        vec across = v_load(frame->across + line);
        vec one = v_all(intercept[0]) + across * v_all(slope[0]);
        vec two = v_all(v_last(intercept)) + across * v_all(v_last(slope));
        vec base = v_min(one, two) - v_all(0.25F) + v_all(ROUNDER);
        v_store(march->bases + line, base);
        *(ivec *)(march->places + line) = (ivec)base - (ivec)v_all(frame->start + ROUNDER);
        gaps[line / LANES] = v_abs(one - two);
    }
    float widest = 2 * LANES - 2.5F;
    march->narrow = gaps[0][0] < widest && v_last(gaps[SLAB_LINES / LANES - 1]) < widest;
}

/* What a march is compiled for. */
struct march_shape {
    enum model model;
    bool gram, steep;
};

ALWAYS_INLINE vec march_through(struct march_shape shape, bool narrow, const struct fan_map *map,
                                const struct fan_slab *slab, const struct slab_frame *frame,
                                const struct march *march)
{
    vec sums[2] = {v_all(0), v_all(0)}, other = march->offset + v_all((float)(int32_t)slab->band);
    vec longer = v_max(v_abs(direction_at(map, 0, march->offset)),
                       v_abs(direction_at(map, 1, march->offset)));
    const float *values = slab->copy;
    for (size_t line = 0; line < frame->lines; line++, values += SLAB_STRIDE) {
        vec across = v_all(frame->across[line]);
        vec before = v_fma(across, march->slope, march->intercept) + v_all(ROUNDER);
        ivec places =
            (ivec)before - (ivec)v_all(narrow ? march->bases[line] : frame->start + ROUNDER);
#pragma GCC unroll 2
        for (uint32_t k = 0; k < 2; k++) {
            vec along = before - v_all(ROUNDER - (float)k), x = shape.steep ? along : across;
            vec lateral = plane_at(frame->lateral, x,
                                   shape.steep ? (vec)v_all(frame->laterals[line])
                                               : plane_on_row(frame->lateral, along));
            vec pitch = plane_at(frame->pitch, x,
                                 shape.steep ? (vec)v_all(frame->pitches[line])
                                             : plane_on_row(frame->pitch, along));
            vec cross = cross_at(march->offset, lateral, pitch);
            vec weight = shape.model == MODEL_LINEAR
                             ? (vec)v_positive(k ? longer - cross : longer + cross)
                             : fan_weight(shape.model, map, march->offset, cross);
            if (shape.gram) {
                weight *= fan_weight(shape.model, map, other, cross_at(other, lateral, pitch));
            }
            /* The widest loads always straddle two cache lines, so both pixels share theirs. */
            const float *window = values + march->places[line];
            vec value = !narrow                   ? (vec)v_gather(values + k, places)
                        : LANES == GRID_ALIGNMENT ? (vec)v_window(window, places + k)
                                                  : (vec)v_window(window + k, places);
            sums[k] += weight * value;
        }
    }
    return sums[0] + sums[1];
}

ALWAYS_INLINE void project_rays(struct march_shape shape, struct fan_map map, struct fan_slab slab,
                                const struct slab_frame *frame, float *sums)
{
    /* Several start together, because a start is a long chain. */
    enum { BATCH = 16 };
    struct march marches[BATCH];
    vec last = v_all((float)(int32_t)(slab.rays.end - 1));
    for (size_t begin = slab.rays.begin; begin < slab.rays.end; begin += (size_t)BATCH * LANES) {
        size_t count = 0;
        /* Spare lanes repeat the last ray, and count for nothing. */
        for (; count < BATCH && begin + count * LANES < slab.rays.end; count++) {
            vec offset = v_min(v_count(begin + count * LANES), last) - v_all(map.origin);
            march_start(shape.steep, frame, offset, &marches[count]);
        }
        for (size_t k = 0, ray = begin; k < count; k++, ray += LANES) {
            vec counts = v_clamp(last + v_all(1) - v_count(ray), 0, 1);
            vec sum = marches[k].narrow
                          ? march_through(shape, true, &map, &slab, frame, &marches[k])
                          : march_through(shape, false, &map, &slab, frame, &marches[k]);
            v_store(sums + ray, v_load(sums + ray) + counts * sum);
        }
    }
}

static void project_slab(const struct fan_map *map, const struct fan_slab *slab, float *sums)
{
    struct slab_frame frame;
    frame_slab(map, slab, &frame);
    copy_slab(slab);
#define PROJECT(...) project_rays((struct march_shape){__VA_ARGS__}, *map, *slab, &frame, sums)
    if (slab->gram) {
        PROJECT(map->model, true, slab->steep);
    } else if (map->model == MODEL_LINE) {
        PROJECT(MODEL_LINE, false, slab->steep);
    } else if (slab->steep) {
        PROJECT(MODEL_LINEAR, false, true);
    } else {
        PROJECT(MODEL_LINEAR, false, false);
    }
#undef PROJECT
}
