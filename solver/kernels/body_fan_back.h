/* The part of body.h that back-projects a fan, pixel by pixel; see fan_map.h. */

/* A sum with this float is rounded to a whole number, which its low bits hold. */
#define ROUNDER 0x1.8p23F
enum { ROUNDER_BITS = 0x4B400000 };

/* A plane on a row, and then at a pixel of that row: both directions keep to this order. */
ALWAYS_INLINE vec plane_on_row(struct fan_plane plane, vec y)
{
    return v_fma(y, v_all(plane.per_y), v_all(plane.at_middle));
}

ALWAYS_INLINE vec plane_at(struct fan_plane plane, vec x, vec on_row)
{
    return v_fma(x, v_all(plane.per_x), on_row);
}

/* Component k of the direction of the ray `offset` columns from the origin. */
ALWAYS_INLINE vec direction_at(const struct fan_map *map, size_t k, vec offset)
{
    return v_fma(offset, v_all(map->directions.turn[k]), v_all(map->directions.central[k]));
}

ALWAYS_INLINE vec cross_at(vec offset, vec lateral, vec pitch)
{
    return v_fma(-offset, pitch, lateral);
}

ALWAYS_INLINE vec fan_weight(enum model model, const struct fan_map *map, vec offset, vec cross)
{
    return tap_weight(model, FAN_WIDE, cross, direction_at(map, 0, offset),
                      direction_at(map, 1, offset));
}

static void scale_fan(const struct fan_map *map, size_t shift, float *columns)
{
    for (size_t i = 0; i < map->columns; i += LANES) {
        vec offset = v_count(i + shift) - v_all(map->origin);
        vec x = v_abs(direction_at(map, 0, offset)), y = v_abs(direction_at(map, 1, offset));
        vec longer = v_max(x, y);
        vec side =
            map->model == MODEL_LINE ? (vec)v_max(v_min(x, y), v_all(FAN_NARROWEST_SIDE)) : longer;
        v_store(columns + i, v_load(columns + i) * v_sqrt(x * x + y * y) / (longer * side));
    }
}

/* The work on one row: out = input + weights · Aᵀ columns, and if `steps`, a step on another. */
struct fan_row {
    vec lateral, pitch; /* on this row */
    struct stepper stepper;
    const float *columns, *input, *weights, *upcoming;
    float *out;
    bool steps;
    bool falling; /* later pixels fall on earlier columns */
};

/* What a tile's loop is compiled for. */
struct fan_shape {
    enum model model;
    size_t taps;
    enum { WITHIN_ONE_VECTOR, WITHIN_TWO_VECTORS, FAR_APART } reach;
    /* The model is linear, and `central` and `turn` give the longer component of every ray. The
     * taps may lie in the slack, so the first is always before the pixel and the last after it. */
    bool plain;
    float central, turn;
};

/* Where a vector of pixels falls. */
struct fan_spot {
    vec lateral, pitch;
    vec first; /* the offset of its first tap, plus ROUNDER */
};

ALWAYS_INLINE struct fan_spot spot_at(struct fan_shape shape, const struct fan_map *map,
                                      const struct fan_row *row, vec x)
{
    struct fan_spot spot = {.lateral = plane_at(map->lateral, x, row->lateral),
                            .pitch = plane_at(map->pitch, x, row->pitch)};
    float taps = (float)(int32_t)shape.taps, beyond = shape.plain ? taps : 0;
    float last = (float)(int32_t)map->columns - taps + beyond;
    /* The taps are centred on the pixel, so that rounding at their ends loses the least. */
    vec first = spot.lateral / spot.pitch - v_all((taps - 1) / 2);
    spot.first = v_clamp(first, -beyond - map->origin, last - map->origin) + v_all(ROUNDER);
    return spot;
}

/* MODEL_INTERPOLATE takes a mean over the pixel or the column, whichever is wider. */
ALWAYS_INLINE vec shaped_weight(struct fan_shape shape, const struct fan_map *map, size_t tap,
                                vec offset, vec cross, vec pitch)
{
    if (shape.plain) {
        vec longer = v_fma(offset, v_all(shape.turn), v_all(shape.central));
        return v_positive(tap == 0                ? longer - cross
                          : tap + 1 == shape.taps ? longer + cross
                                                  : longer - v_abs(cross));
    }
    return shape.model == MODEL_INTERPOLATE ? (vec)v_positive(v_max(v_all(1), pitch) - v_abs(cross))
                                            : fan_weight(shape.model, map, offset, cross);
}

/* sum + Aᵀ columns. MODEL_INTERPOLATE includes FBP's (D/depth)². */
ALWAYS_INLINE vec fan_read(struct fan_shape shape, const struct fan_map *map,
                           const struct fan_row *row, const struct fan_spot *spot, vec sum)
{
    vec lateral = spot->lateral, pitch = spot->pitch, offset = spot->first - v_all(ROUNDER);
    vec read = shape.model == MODEL_INTERPOLATE ? (vec)v_all(0) : sum, total = v_all(1e-12F);
    /* The first lane is one place from an end of the window: along a ray, rounding may put
     * another a column beyond it. */
    int32_t window = shape.reach == WITHIN_ONE_VECTOR ? LANES : 2 * LANES;
    int32_t lead = row->falling ? window - 2 : 1;
    ivec first = (ivec)spot->first, places = first - (ivec)v_all(spot->first[0]) + (uint32_t)lead;
    const float *start = row->columns + (i_first(first) - ROUNDER_BITS - lead);
#pragma GCC unroll 3
    for (size_t tap = 0; tap < shape.taps; tap++) {
        vec weight =
            shaped_weight(shape, map, tap, offset, cross_at(offset, lateral, pitch), pitch);
        vec value = shape.reach == WITHIN_ONE_VECTOR ? (vec)v_pick(start + tap, places)
                    : shape.reach == WITHIN_TWO_VECTORS
                        ? (vec)v_window(start + tap, places)
                        : (vec)v_gather(row->columns + tap, first - ROUNDER_BITS);
        read = v_fma(weight, value, read);
        total += weight;
        offset += v_all(1);
    }
    return shape.model == MODEL_INTERPOLATE
               ? sum + read * v_all(map->axis_pitch * map->axis_pitch) / (pitch * pitch * total)
               : read;
}

/* From a pixel to its sum is a chain too long for the processor to overlap, so spots are found
 * early: one turn early where there are registers to hold them, and otherwise all at first. */
ALWAYS_INLINE void walk_shaped(struct fan_shape shape, const struct fan_map *map, struct range part,
                               struct fan_row *row)
{
    const bool in_registers = LANES == GRID_ALIGNMENT;
    struct fan_spot spots[FAN_TILE / LANES], next;
    vec x = v_count(part.begin) - v_all(map->middle);
    if (in_registers) {
        next = spot_at(shape, map, row, x);
    }
    for (size_t k = 0; !in_registers && part.begin + k * LANES < part.end; k++) {
        spots[k] = spot_at(shape, map, row, x);
        x += v_all(LANES);
    }
    for (size_t i = part.begin, k = 0; i < part.end; i += LANES, k++) {
        vec sum = fan_read(shape, map, row, in_registers ? &next : &spots[k],
                           row->weights ? (vec)v_all(0) : (vec)v_load(row->input + i));
        if (in_registers) {
            x += v_all(LANES);
            next = spot_at(shape, map, row, x);
        }
        if (row->weights) {
            sum = v_load(row->input + i) + v_load(row->weights + i) * sum;
        }
        v_store(row->out + i, sum);
        if (row->steps) {
            __builtin_prefetch(row->upcoming + i, 1, 2);
            stepper_step(&row->stepper, REGULARIZER_TV, SMOOTHING_MAX, false, i);
        }
    }
}

/* Calls walk_shaped with the common shapes as constants. */
ALWAYS_INLINE void walk_fan_tile(enum model model, const struct fan_map *map,
                                 const struct fan_tile *tile, struct range part,
                                 struct fan_row *row)
{
    /* Its lanes then fall on no more than LANES columns, with one to spare for rounding. */
    bool close = tile->slope < (LANES - 2.01F) / (LANES - 1), narrow = tile->slope < WINDOW_SLOPE;
    bool plain = model == MODEL_LINEAR && narrow && tile->one_sided;
    size_t taps = tile->taps < map->columns ? tile->taps : map->columns;
#define WALK(count, reach, is_plain)                                                               \
    walk_shaped((struct fan_shape){model, count, reach, is_plain, tile->central, tile->turn}, map, \
                part, row)
    if (plain && tile->taps == 2) {
        close ? WALK(2, WITHIN_ONE_VECTOR, true) : WALK(2, WITHIN_TWO_VECTORS, true);
    } else if (plain && tile->taps == 3) {
        close ? WALK(3, WITHIN_ONE_VECTOR, true) : WALK(3, WITHIN_TWO_VECTORS, true);
    } else if (narrow && taps == 2) {
        WALK(2, WITHIN_TWO_VECTORS, false);
    } else if (narrow && taps == 3) {
        WALK(3, WITHIN_TWO_VECTORS, false);
    } else {
        WALK(taps, narrow ? WITHIN_TWO_VECTORS : FAR_APART, false);
    }
#undef WALK
}

ALWAYS_INLINE void walk_fan_row(enum model model, struct fan_map map, const struct fan_tile *tiles,
                                size_t index, struct range span, struct fan_row *row)
{
    vec y = v_all((float)(int32_t)index - map.middle);
    row->columns += (ptrdiff_t)map.origin;
    row->lateral = plane_on_row(map.lateral, y);
    row->pitch = plane_on_row(map.pitch, y);
    row->falling = map.lateral.per_x * row->pitch[0] < map.pitch.per_x * row->lateral[0];
    for (size_t begin = span.begin; begin < span.end;) {
        size_t tile = begin / FAN_TILE, limit = (tile + 1) * FAN_TILE;
        struct range part = {begin, span.end < limit ? span.end : limit};
        walk_fan_tile(model, &map, tiles + tile, part, row);
        begin = part.end;
    }
}

static void back_fan(const struct fan_map *map, const struct fan_tile *tiles, const float *columns,
                     size_t row, struct range span, const float *input, const float *weights,
                     float *out)
{
    struct fan_row work = {.columns = columns, .input = input, .weights = weights, .out = out};
    if (map->model == MODEL_LINEAR) {
        walk_fan_row(MODEL_LINEAR, *map, tiles, row, span, &work);
    } else if (map->model == MODEL_LINE) {
        walk_fan_row(MODEL_LINE, *map, tiles, row, span, &work);
    } else {
        walk_fan_row(MODEL_INTERPOLATE, *map, tiles, row, span, &work);
    }
}

static void fused_fan(const struct fan_map *map, const struct fan_tile *tiles, const float *columns,
                      const struct fused_rows *rows, size_t row, struct range span)
{
    if (map->model != MODEL_LINEAR || rows->step->kind != REGULARIZER_TV) {
        back_fan(map, tiles, columns, row + 2, span, rows->input, NULL, rows->ahead);
        step_row(rows->step, &rows->rows, span);
        return;
    }
    struct fan_row work = {.columns = columns,
                           .input = rows->input,
                           .out = rows->ahead,
                           .steps = true,
                           .stepper = stepper_start(rows->step, &rows->rows),
                           .upcoming = rows->upcoming};
    work.stepper.rows.anchor = rows->rows.target; /* which frees a register */
    walk_fan_row(MODEL_LINEAR, *map, tiles, row + 2, span, &work);
    stepper_finish(&work.stepper);
}
