/* The part of body.h that resamples lines; see warp.h. Where a vector's lanes stay within two
 * vectors of memory they are picked from those, and elsewhere gathered. */

static const float lane_numbers[] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};

/* The place of sample j is (a·j + b) / (c·j + d). */
struct line_map {
    vec a, b, c, d;
    float least, most; /* the distance between samples, in cells */
};

ALWAYS_INLINE struct line_map map_of_line(const struct warp *warp, size_t line)
{
    float l = (float)(int)line;
    float a = warp->top[1] + warp->top[3] * l, b = warp->top[0] + warp->top[2] * l;
    float c = warp->bottom[1] + warp->bottom[3] * l, d = warp->bottom[0] + warp->bottom[2] * l;
    float first = c * (float)(int)warp->samples.begin + d,
          last = c * (float)((int)warp->samples.end - 1) + d;
    float low = first < last ? first : last, high = first < last ? last : first,
          rise = a * d - b * c;
    return (struct line_map){v_all(a),
                             v_all(b),
                             v_all(c),
                             v_all(d),
                             rise / (high * high),
                             low > 0 ? rise / (low * low) : INFINITY};
}

ALWAYS_INLINE vec lanes_from(size_t first)
{
    return v_all((float)(int)first) + (vec)v_load(lane_numbers);
}

ALWAYS_INLINE vec clamp_lanes(vec x, vec low, vec high)
{
    return v_min(v_max(x, low), high);
}

/* values[places + ahead]. For any `ahead`, the same two vectors are loaded. */
ALWAYS_INLINE vec fetch_lanes(const float *values, ivec places, uint32_t ahead, bool near)
{
    int32_t first = i_first(places);
    return near ? (vec)v_window(values + first, places - (uint32_t)first + ahead)
                : (vec)v_gather(values + ahead, places);
}

enum pull_kind { PULL_PLAIN, PULL_ADDING, PULL_ANY };

ALWAYS_INLINE void pull_line(const struct warp *warp, struct line_map map, const float *cells,
                             float *samples, bool add, enum pull_kind kind, bool near)
{
    const vec low = v_all((float)(int)warp->cells.begin - (warp->clamps ? 0.0F : 1.0F));
    const vec high = v_all((float)(int)warp->cells.end - (warp->clamps ? 1.0F : 0.0F));
    const vec last = v_all((float)(int)warp->samples.end - 1), one = v_all(1);
    const bool squares = kind == PULL_ANY && warp->squares;
    const bool perspective = kind == PULL_ANY && warp->perspective;
    /* Places are found a turn early: the whole chain is too long for the processor to overlap. */
    vec numbers = lanes_from(warp->samples.begin), j = v_min(numbers, last);
    vec next_inverse = one / v_fma(map.c, j, map.d);
    vec next = clamp_lanes(v_fma(map.a, j, map.b) * next_inverse, low, high);
    for (size_t i = warp->samples.begin, stop = warp->samples.end; i < stop; i += LANES) {
        vec place = next, inverse = next_inverse;
        numbers += v_all(LANES);
        j = v_min(numbers, last);
        next_inverse = one / v_fma(map.c, j, map.d);
        next = clamp_lanes(v_fma(map.a, j, map.b) * next_inverse, low, high);
        vec whole = v_min(v_floor(place), high - one);
        vec after = place - whole, before = one - after;
        ivec at = v_to_int(whole);
        vec x = v_fma(squares ? after * after : after, fetch_lanes(cells, at, 1, near),
                      (squares ? before * before : before) * fetch_lanes(cells, at, 0, near));
        x = perspective ? x * inverse * inverse : x;
        v_store(samples + i,
                (kind == PULL_ANY ? add : kind == PULL_ADDING) ? x + (vec)v_load(samples + i) : x);
    }
}

static void warp_pull(const struct warp *given, struct range lines, struct warp_lines cells,
                      struct warp_lines samples, bool add)
{
    const struct warp own = *given, *warp = &own; /* which no store can change */
    struct upcoming upcoming = *warp->upcoming;
    for (size_t k = 0; k < range_length(lines); k++) {
        fetch_some(&upcoming);
        struct line_map map = map_of_line(warp, lines.begin + k);
        const float *from = cells.values + k * cells.stride;
        float *to = samples.values + k * samples.stride;
        /* Samples that are very close could be rounded out of order. */
        if (!(map.least >= 0.1F && map.most <= 1.98F)) {
            pull_line(warp, map, from, to, add, PULL_ANY, false);
        } else if (warp->squares || warp->perspective) {
            pull_line(warp, map, from, to, add, PULL_ANY, true);
        } else if (add) {
            pull_line(warp, map, from, to, add, PULL_ADDING, true);
        } else {
            pull_line(warp, map, from, to, add, PULL_PLAIN, true);
        }
    }
    *warp->upcoming = upcoming;
}

/* After the last sample come some that are far from every cell. */
ALWAYS_INLINE void place_samples(const struct warp *warp, size_t line, float *places)
{
    struct line_map map = map_of_line(warp, line);
    vec j = lanes_from(warp->samples.begin);
    for (size_t i = warp->samples.begin; i < warp->samples.end; i += LANES, j += v_all(LANES)) {
        v_store(places + i, v_fma(map.a, j, map.b) * (v_all(1) / v_fma(map.c, j, map.d)));
    }
    for (size_t i = 0; i < GRID_ALIGNMENT; i += LANES) {
        v_store(places + warp->samples.end + i, v_all(1e9F));
    }
}

/* The first sample past a place; rounding may make it one too early, but never too late. */
ALWAYS_INLINE vec first_sample(struct line_map map, vec place, vec first, vec last)
{
    vec j = (map.d * place - map.b) / (map.a - map.c * place);
    return v_floor(clamp_lanes(j + v_all(0.99F), first, last));
}

/* Each cell collects from the samples within 1 of it, so nothing is scattered. The inverse map
 * only says where to look: the weights come from the same places as in warp_pull. */
ALWAYS_INLINE void push_line(const struct warp *warp, struct line_map map, const float *samples,
                             const float *places, float *cells, size_t taps, bool near)
{
    const vec low = v_all(places[warp->samples.begin]), high = v_all(places[warp->samples.end - 1]);
    const vec first = v_all((float)(int)warp->samples.begin), one = v_all(1);
    const vec end = v_all((float)(int)warp->samples.end);
    const bool squares = !near && warp->squares;
    vec cell = lanes_from(warp->cells.begin);
    vec next = first_sample(map, clamp_lanes(cell - one, low, high), first, end - one);
    for (size_t i = warp->cells.begin, stop = warp->cells.end; i < stop; i += LANES) {
        vec j = next, sum = v_all(0);
        next = first_sample(map, clamp_lanes(cell + v_all(LANES - 1), low, high), first, end - one);
        ivec from = v_to_int(j);
#pragma GCC unroll 4
        for (size_t tap = 0; tap < taps; tap++) {
            ivec at = near ? from : v_to_int(v_min(j + v_all((float)tap), end));
            /* Three taps fit the two vectors even where the lanes are furthest apart. */
            size_t skip = near && taps > 3 ? tap : 0;
            uint32_t ahead = near ? (uint32_t)(tap - skip) : 0;
            vec weight =
                v_positive(one - (vec)v_abs(fetch_lanes(places + skip, at, ahead, near) - cell));
            sum = v_fma(squares ? weight * weight : weight,
                        fetch_lanes(samples + skip, at, ahead, near), sum);
        }
        v_store(cells + i, sum);
        cell += v_all(LANES);
    }
}

static void warp_push(const struct warp *given, struct range lines, struct warp_lines samples,
                      struct warp_lines cells, struct warp_lines work)
{
    const struct warp own = *given, *warp = &own;
    place_samples(warp, lines.begin, work.values);
    struct upcoming upcoming = *warp->upcoming;
    for (size_t k = 0; k < range_length(lines); k++) {
        fetch_some(&upcoming);
        /* A line ahead, since a load must wait for the stores that it straddles. */
        place_samples(warp, lines.begin + k + 1, work.values + (k + 1) % 2 * work.stride);
        const float *from = samples.values + k * samples.stride;
        const float *places = work.values + k % 2 * work.stride;
        float *to = cells.values + k * cells.stride;
        /* An interval of two cells holds at most 2 / least samples, and 0.01 are lost above. */
        struct line_map map = map_of_line(warp, lines.begin + k);
        if (warp->squares || !(map.least >= 0.51F && map.most <= 10)) {
            float count = (float)range_length(warp->samples), taps = 2 / map.least + 1.02F;
            push_line(warp, map, from, places, to,
                      (size_t)(taps > 0 && taps < count ? taps : count), false);
        } else if (map.least > 1.011F) {
            push_line(warp, map, from, places, to, 2, true);
        } else if (map.least > 0.672F) {
            push_line(warp, map, from, places, to, 3, true);
        } else {
            push_line(warp, map, from, places, to, 4, true);
        }
    }
    *warp->upcoming = upcoming;
}
