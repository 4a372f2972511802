/* Back-projection is linear, so the slice of p + c2·p² + c3·p³ is a sum of three slices. The first
 * is cut along its edges into regions, each of one material. The sum is then sought that is most
 * even within each region, for a given mean. */
#include "solver/prepare/hardening_fit.h"

#include <math.h>

#include "solver/base/memory.h"
#include "solver/prox/band.h"
#include "solver/sinogram/statistics.h"

enum { POWERS = 3, LARGEST = 200, LEAST_REGION = 12, ROUNDS = 4, TILE = 10, CLEARANCE = 1 };
/* A step over two pixels is an edge from this share of the typical value, or so many deviations. */
static const float edge_share = 0.08F, edge_deviations = 3;
static const double least_flat = 0.03; /* of the pixels */
static const double bent_gain = 0.85;

struct region {
    double weight, sums[POWERS];
};

struct slices {
    size_t size;
    float *powers[POWERS], *weights, *room;
    uint32_t *labels; /* 0 on edges and in air; else 1 + the first pixel of the region */
    struct region *regions;
    float typical;
};

static void shrink(const struct glance *glance, size_t size, float *small)
{
    const struct grid *grid = &glance->projector.grid;
    size_t factor = grid->size / size;
    for (size_t y = 0; y < size * factor; y++) {
        for (size_t x = 0; x < size * factor; x++) {
            small[y / factor * size + x / factor] += glance->image[y * grid->stride + x];
        }
    }
}

static uint32_t root_of(uint32_t *labels, uint32_t label)
{
    while (labels[label - 1] != label) {
        label = labels[label - 1] = labels[labels[label - 1] - 1];
    }
    return label;
}

/* Fills `weights` with the size of the step across each pixel, and returns that of an edge. */
static float find_edges(struct slices *slices)
{
    size_t size = slices->size, count = 0;
    const float *x = slices->powers[0];
    double sum = 0, squares = 0;
    for (size_t i = 0; i < size * size; i++) {
        sum += fmaxf(x[i], 0);
        squares += pow(fmaxf(x[i], 0), 2);
    }
    float dense = sum > 0 ? (float)(squares / sum) : 0;
    for (size_t i = 0; i < size * size; i++) {
        slices->room[count] = x[i];
        count += x[i] > dense / 5;
    }
    slices->typical = count > 0 ? statistics_median(slices->room, count) : 0;
    count = 0;
    for (size_t i = size; i < size * size - size; i++) {
        slices->weights[i] = hypotf(x[i + 1] - x[i - 1], x[i + size] - x[i - size]);
        slices->room[count] = slices->weights[i];
        count += x[i] > slices->typical / 3;
    }
    /* For noise, the lowest quarter of the steps ends at 0.76 deviations. */
    float noise = count > 0 ? statistics_quantile(slices->room, count, 0.25) / 0.76F : 0;
    return fmaxf(edge_share * slices->typical, fminf(edge_deviations * noise, slices->typical / 4));
}

/* Filtering makes an edge ring, so the pixels near it are not even either. */
static float steepest_around(const struct slices *slices, size_t i)
{
    float steepest = 0;
    for (size_t k = 0; k <= CLEARANCE; k++) {
        const float *at = slices->weights + i;
        size_t down = k * slices->size;
        steepest = fmaxf(steepest, fmaxf(fmaxf(*(at - k), at[k]), fmaxf(*(at - down), at[down])));
    }
    return steepest;
}

static void find_regions(struct slices *slices)
{
    size_t size = slices->size;
    float edge = find_edges(slices), middle = (float)(size - 1) / 2;
    uint32_t *labels = slices->labels;
    for (size_t i = 3 * size; i < size * (size - 3); i++) {
        size_t row = i / size;
        if (hypotf((float)(i % size) - middle, (float)row - middle) > middle - 2 ||
            !(slices->powers[0][i] > slices->typical / 3) || steepest_around(slices, i) > edge) {
            continue;
        }
        labels[i] = labels[i - 1] ? root_of(labels, labels[i - 1]) : (uint32_t)i + 1;
        uint32_t above = labels[i - size] ? root_of(labels, labels[i - size]) : labels[i];
        labels[size_max(above, labels[i]) - 1] = (uint32_t)size_min(above, labels[i]);
    }
    for (size_t i = 0; i < size * size; i++) {
        labels[i] = labels[i] ? root_of(labels, labels[i]) : 0;
        slices->weights[i] = labels[i] ? 1.0F : 0.0F;
    }
}

/* Gives each pixel the mean of its region within its tile. Noise would favour a polynomial that
 * damps it. */
static void smooth_tile(const struct slices *slices, size_t top, size_t left)
{
    size_t places[TILE * TILE], count = 0;
    for (size_t y = top; y < size_min(top + TILE, slices->size); y++) {
        for (size_t x = left; x < size_min(left + TILE, slices->size); x++) {
            places[count] = y * slices->size + x;
            count += slices->labels[places[count]] != 0;
        }
    }
    for (size_t power = 0; power < POWERS; power++) {
        float means[TILE * TILE] = {0};
        for (size_t i = 0; i < count; i++) {
            float members = 0;
            for (size_t k = 0; k < count; k++) {
                float same = slices->labels[places[k]] == slices->labels[places[i]] ? 1.0F : 0.0F;
                means[i] += same * slices->powers[power][places[k]];
                members += same;
            }
            means[i] /= members;
        }
        for (size_t i = 0; i < count; i++) {
            slices->powers[power][places[i]] = means[i];
        }
    }
}

/* Weighted sums over the regions' pixels: of each slice, and of the products of their deviations.
 */
struct moments {
    double weight, sums[POWERS], products[POWERS][POWERS];
};

static double deviation(const struct slices *slices, size_t i, size_t power)
{
    const struct region *region = &slices->regions[slices->labels[i] - 1];
    return slices->powers[power][i] - region->sums[power] / region->weight;
}

static struct moments take_moments(const struct slices *slices)
{
    size_t pixels = slices->size * slices->size;
    struct moments moments = {0};
    memory_clear(slices->regions, pixels * sizeof *slices->regions);
    for (size_t i = 0; i < pixels; i++) {
        struct region *region = slices->labels[i] ? &slices->regions[slices->labels[i] - 1] : NULL;
        for (size_t k = 0; region && k < POWERS; k++) {
            region->sums[k] += slices->weights[i] * slices->powers[k][i];
            region->weight += k == 0 ? slices->weights[i] : 0;
        }
    }
    for (size_t i = 0; i < pixels; i++) {
        if (!slices->labels[i] || slices->regions[slices->labels[i] - 1].weight < LEAST_REGION) {
            continue;
        }
        double own[POWERS] = {deviation(slices, i, 0), deviation(slices, i, 1),
                              deviation(slices, i, 2)};
        moments.weight += slices->weights[i];
        for (size_t k = 0; k < POWERS; k++) {
            moments.sums[k] += slices->weights[i] * slices->powers[k][i];
            for (size_t j = 0; j < POWERS; j++) {
                moments.products[k][j] += slices->weights[i] * own[k] * own[j];
            }
        }
    }
    return moments;
}

/* The mix of the first `count` slices with the least deviation for its mean. Returns their ratio.
 */
static double solve(const struct moments *moments, size_t count, double mix[POWERS])
{
    double values[POWERS * POWERS] = {0}, mean = 0;
    for (size_t k = 0; k < POWERS; k++) {
        mix[k] = k < count ? moments->sums[k] : 0;
        for (size_t j = k; j < count; j++) {
            values[k * POWERS + j - k] = moments->products[k][j];
        }
    }
    struct band band = {count, POWERS - 1, values};
    band_factor(&band);
    band_solve(&band, mix);
    for (size_t k = count; k-- > 0;) {
        mean += mix[k] * moments->sums[k];
        mix[k] /= mix[0];
    }
    return sqrt(moments->weight / mean);
}

/* A faint edge may have let two materials into one region, so pixels that are far off count less.
 */
static void weigh_again(const struct slices *slices, const double mix[POWERS], double spread)
{
    for (size_t i = 0; i < slices->size * slices->size; i++) {
        double off = 0;
        for (size_t k = 0; slices->labels[i] && k < POWERS; k++) {
            off += mix[k] * deviation(slices, i, k) / (2.5 * spread);
        }
        slices->weights[i] = (float)(1 / (1 + off * off));
    }
}

static void fit_slices(const struct slices *slices, double height, struct hardening_fit *fit)
{
    double mix[POWERS], cubic[POWERS], after = NAN, before = NAN;
    size_t powers = 2;
    for (int round = 0; round < ROUNDS; round++) {
        struct moments moments = take_moments(slices);
        if (!(moments.weight > least_flat * (double)(slices->size * slices->size))) {
            return;
        }
        before = solve(&moments, 1, mix);
        double by_cubic = solve(&moments, 3, cubic);
        after = solve(&moments, 2, mix);
        /* Noise favours a cubic that bends back, so that must do clearly better. */
        bool better = by_cubic < (cubic[2] > 0 ? 1 : bent_gain) * after && cubic[1] >= 0 &&
                      cubic[1] + 2 * cubic[2] > 0;
        powers = better ? 3 : 2;
        after = solve(&moments, powers, mix);
        double mean =
            mix[0] * moments.sums[0] + mix[1] * moments.sums[1] + mix[2] * moments.sums[2];
        weigh_again(slices, mix, after * mean / moments.weight);
    }
    fit->measured = true;
    double gain = mix[1] + mix[2];
    if (gain > 0 && gain < 10 && isfinite(after / before)) {
        *fit = (struct hardening_fit){true,
                                      {powers - 1, {mix[1] / height, mix[2] / (height * height)}},
                                      gain / (1 + gain),
                                      after / before};
    }
}

bool hardening_fit(struct glance *glance, const float *sinogram, double height,
                   struct hardening_fit *fit, struct fault *fault)
{
    size_t whole = glance->projector.grid.size, size = whole / ((whole + LARGEST - 1) / LARGEST);
    struct arena arena = {0};
    struct slices slices = {size, .weights = arena_array(&arena, size * size, sizeof(float)),
                            .room = arena_array(&arena, size * size, sizeof(float)),
                            .labels = arena_array(&arena, size * size, sizeof(uint32_t)),
                            .regions = arena_array(&arena, size * size, sizeof(struct region))};
    *fit = (struct hardening_fit){0};
    for (size_t power = 0; power < POWERS; power++) {
        slices.powers[power] = arena_array(&arena, size * size, sizeof(float));
    }
    bool ok = arena_ready(&arena) || FAIL_MEMORY(fault);
    for (size_t power = 0; ok && power < POWERS; power++) {
        glance_bin(glance, sinogram);
        for (size_t i = 0; i < glance->projector.rays; i++) {
            float p = glance->data[i] / (float)height;
            glance->data[i] = power == 0 ? p : power == 1 ? p * p : p * p * p;
        }
        glance_draw(glance);
        shrink(glance, size, slices.powers[power]);
    }
    if (ok) {
        find_regions(&slices);
        for (size_t top = 0; top < size; top += TILE) {
            for (size_t left = 0; left < size; left += TILE) {
                smooth_tile(&slices, top, left);
            }
        }
        fit_slices(&slices, height, fit);
    }
    arena_release(&arena);
    return ok;
}
