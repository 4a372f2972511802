/* The part of body.h that resamples lines; see warp.h. Where a vector's lanes stay within two
 * vectors of memory they are picked from those, and elsewhere gathered. */

static const float lane_numbers[] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};

/* The place of sample j is (a·j + b) / (c·j + d). */
struct line_map {
    vec a, b, c, d;
};

ALWAYS_INLINE struct line_map map_of_line(const struct warp *warp, size_t line)
{
    float l = (float)line;
    return (struct line_map){
        v_all(warp->top[1] + warp->top[3] * l), v_all(warp->top[0] + warp->top[2] * l),
        v_all(warp->bottom[1] + warp->bottom[3] * l), v_all(warp->bottom[0] + warp->bottom[2] * l)};
}

ALWAYS_INLINE vec lanes_from(size_t first)
{
    return v_all((float)first) + (vec)v_load(lane_numbers);
}

ALWAYS_INLINE vec clamp_lanes(vec x, vec low, vec high)
{
    return v_min(v_max(x, low), high);
}

ALWAYS_INLINE vec fetch_lanes(const float *values, ivec places, bool near)
{
    int32_t first = i_first(places);
    return near ? (vec)v_window(values + first, places - (uint32_t)first)
                : (vec)v_gather(values, places);
}

ALWAYS_INLINE void pull_with(struct warp warp, struct range lines, struct warp_lines from,
                             struct warp_lines to, bool add, bool near)
{
    const vec low = v_all((float)warp.cells.begin - (warp.clamps ? 0.0F : 1.0F));
    const vec high = v_all((float)warp.cells.end - (warp.clamps ? 1.0F : 0.0F));
    const vec last = v_all((float)warp.samples.end - 1), one = v_all(1);
    for (size_t k = 0; k < range_length(lines); k++) {
        struct line_map map = map_of_line(&warp, lines.begin + k);
        const float *cells = from.values + k * from.stride;
        float *samples = to.values + k * to.stride;
        vec numbers = lanes_from(warp.samples.begin);
        for (size_t i = warp.samples.begin; i < warp.samples.end; i += LANES) {
            vec j = v_min(numbers, last), inverse = one / v_fma(map.c, j, map.d);
            vec place = clamp_lanes(v_fma(map.a, j, map.b) * inverse, low, high);
            vec whole = v_min(v_floor(place), high - one);
            vec after = place - whole, before = one - after;
            if (warp.squares) {
                after *= after;
                before *= before;
            }
            ivec at = v_to_int(whole);
            vec x = v_fma(after, fetch_lanes(cells + 1, at, near),
                          before * fetch_lanes(cells, at, near));
            x = warp.perspective ? x * inverse * inverse : x;
            v_store(samples + i, add ? x + (vec)v_load(samples + i) : x);
            numbers += v_all(LANES);
        }
    }
}

static void warp_pull(const struct warp *warp, struct range lines, struct warp_lines cells,
                      struct warp_lines samples, bool add)
{
    /* Samples that are very close could be rounded out of order. */
    if (warp->least_slope >= 0.1F && warp->most_slope <= 1.98F) {
        pull_with(*warp, lines, cells, samples, add, true);
    } else {
        pull_with(*warp, lines, cells, samples, add, false);
    }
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

/* Each cell collects from the samples within 1 of it, so nothing is scattered. The inverse map
 * only says where to look: the weights come from the same places as in warp_pull. */
ALWAYS_INLINE void push_line(const struct warp *warp, size_t line, const float *samples,
                             const float *places, float *cells, size_t taps, bool near)
{
    struct line_map map = map_of_line(warp, line);
    const vec low = v_all(places[warp->samples.begin]), high = v_all(places[warp->samples.end - 1]);
    const vec first = v_all((float)warp->samples.begin), one = v_all(1);
    const vec end = v_all((float)warp->samples.end);
    const bool squares = warp->squares;
    vec cell = lanes_from(warp->cells.begin);
    for (size_t i = warp->cells.begin, stop = warp->cells.end; i < stop; i += LANES) {
        vec edge = clamp_lanes(cell - one, low, high), sum = v_all(0);
        vec j = (map.d * edge - map.b) / (map.a - map.c * edge);
        j = v_floor(clamp_lanes(j + v_all(0.99F), first, end - one));
        ivec from = v_to_int(j);
#pragma GCC unroll 4
        for (size_t tap = 0; tap < taps; tap++) {
            ivec at = near ? from : v_to_int(v_min(j + v_all((float)tap), end));
            size_t skip = near ? tap : 0;
            vec weight = v_positive(one - (vec)v_abs(fetch_lanes(places + skip, at, near) - cell));
            sum = v_fma(squares ? weight * weight : weight, fetch_lanes(samples + skip, at, near),
                        sum);
        }
        v_store(cells + i, sum);
        cell += v_all(LANES);
    }
}

static void warp_push(const struct warp *warp, struct range lines, struct warp_lines samples,
                      struct warp_lines cells, struct warp_lines work)
{
    size_t taps =
        (size_t)fminf(ceilf(2 / warp->least_slope + 0.02F), (float)range_length(warp->samples));
    bool near = warp->least_slope >= 0.51F && warp->most_slope <= 10;
    place_samples(warp, lines.begin, work.values);
    for (size_t k = 0; k < range_length(lines); k++) {
        /* A line ahead, since a load must wait for the stores that it straddles. */
        place_samples(warp, lines.begin + k + 1, work.values + (k + 1) % 2 * work.stride);
        const float *from = samples.values + k * samples.stride;
        const float *places = work.values + k % 2 * work.stride;
        float *to = cells.values + k * cells.stride;
        if (near && taps <= 2) {
            push_line(warp, lines.begin + k, from, places, to, 2, true);
        } else if (near && taps == 3) {
            push_line(warp, lines.begin + k, from, places, to, 3, true);
        } else if (near) {
            push_line(warp, lines.begin + k, from, places, to, 4, true);
        } else {
            push_line(warp, lines.begin + k, from, places, to, taps, false);
        }
    }
}
