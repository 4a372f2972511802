/* In a back-projection the team shares out the tiles, and in a projection the views. */
#include "solver/operator/tiles.h"

#include <math.h>

#include "solver/base/memory.h"

enum {
    TILE_ROWS = 4,
    LINES_AHEAD = 8,
    TILE_VOXELS = 1 << 16, /* a part of the second-level cache */
    LEAST_BATCH = 4,
    MOST_BATCH = 32,
    VOLUME_PER_BATCH = 8, /* a batch's detectors take at most this part of a volume's memory */
    TILES_AT_ONCE = 32,   /* for each member, between two checks for an interruption */
};

/* What one member of the team works with. */
struct tile_buffers {
    float *columns, *lines, *taps, *work;
};

struct tiles {
    const struct detectors *detectors;
    const struct projector *projector;
    struct thread_team *team;
    size_t width, across, count; /* a tile's pixels in a row; the tiles in a row, and in all */
    struct fan_view *views;      /* of each detector */
    struct tile_buffers members[];
};

size_t tiles_batch(const struct projector *projector)
{
    size_t affordable = projector->grid.floats / VOLUME_PER_BATCH / detector_floats(projector);
    return size_min(projector->geometry.views,
                    size_max(LEAST_BATCH, size_min(MOST_BATCH, affordable)));
}

size_t tiles_detectors(const struct projector *projector, size_t members)
{
    return size_max(tiles_batch(projector),
                    size_min(projector->geometry.views, LEAST_BATCH * members));
}

struct tiles *tiles_create(const struct detectors *detectors, struct thread_team *team,
                           struct arena *arena)
{
    const struct projector *projector = detectors->projector;
    const struct grid *grid = &projector->grid;
    size_t members = thread_team_size(team);
    struct tiles *tiles =
        arena_record(arena, 1, sizeof *tiles + members * sizeof(struct tile_buffers));
    if (!tiles) {
        return NULL;
    }
    size_t vectors = TILE_VOXELS / TILE_ROWS / GRID_ALIGNMENT / size_max(grid->slices, 128);
    size_t width = size_min(grid->stride, size_max(1, vectors) * GRID_ALIGNMENT);
    size_t across = (grid->size + width - 1) / width;
    *tiles = (struct tiles){
        .detectors = detectors,
        .projector = projector,
        .team = team,
        .width = width,
        .across = across,
        .count = across * ((grid->size + TILE_ROWS - 1) / TILE_ROWS),
        .views = arena_array(arena, detectors->count, sizeof *tiles->views),
    };
    for (size_t member = 0; member < members; member++) {
        tiles->members[member] = (struct tile_buffers){
            .columns =
                arena_array(arena, columns_floats(TILE_ROWS * width, grid->slices), sizeof(float)),
            .lines = arena_array(arena, size_product(width, grid->slices), sizeof(float)),
            .taps = arena_array(arena, fan_taps_floats(projector), sizeof(float)),
            .work = arena_array(arena, detectors->heights.row_stride, sizeof(float)),
        };
    }
    return tiles;
}

/* A batch of views on some tiles. A projection has `image` and `out`, and a back-projection the
 * three after them. The values start at the batch's first view. */
struct product {
    const struct tiles *tiles;
    struct heights heights;
    struct range views, some;
    const float *image;
    float *out;
    const float *values, *weights;
    float *target;
};

struct tile {
    struct range rows, span;
    const struct tile_buffers *buffers;
};

static struct tile tile_at(const struct tiles *tiles, size_t index, size_t member)
{
    size_t row = index / tiles->across * TILE_ROWS, pixel = index % tiles->across * tiles->width;
    size_t size = tiles->projector->grid.size;
    return (struct tile){{row, size_min(row + TILE_ROWS, size)},
                         {pixel, size_min(pixel + tiles->width, size)},
                         &tiles->members[member]};
}

static float *columns_of(const struct tiles *tiles, const struct tile *tile, size_t row)
{
    return tile->buffers->columns + COLUMN_MARGIN +
           (row - tile->rows.begin) * tiles->width * column_stride(tiles->projector->grid.slices);
}

static struct taps taps_of(const struct product *product, const struct tile *tile, size_t index,
                           size_t row)
{
    size_t width = product->tiles->width, stride = product->tiles->projector->grid.stride;
    struct range span = {tile->span.begin, size_min(tile->span.begin + width, stride)};
    struct taps taps = fan_taps(&product->tiles->views[index], row, span, tile->buffers->taps);
    for (size_t tap = 0; product->heights.squared && tap < taps.count; tap++) {
        float *weights = taps.weights + tap * taps.stride;
        for (size_t i = span.begin; i < span.end; i++) {
            weights[i] *= weights[i];
        }
    }
    return taps;
}

/* The detectors of the batch that a member loads, or projects on. */
static struct range own_detectors(const struct product *product, size_t member)
{
    return range_part(product->views.end - product->views.begin, member,
                      thread_team_size(product->tiles->team));
}

static struct detector_part whole_detector(const struct product *product, size_t index)
{
    return (struct detector_part){index,
                                  {0, product->tiles->projector->geometry.columns},
                                  &product->tiles->views[index],
                                  product->heights.squared};
}

/* The floats of a detector on which a tile's shadow falls, about. */
static struct range shadow_of(const struct tiles *tiles, const struct tile *tile, size_t index)
{
    const struct fan_view *view = &tiles->views[index];
    const struct geometry *geometry = &tiles->projector->geometry;
    double low = (double)geometry->columns, high = 0;
    for (size_t corner = 0; corner < 4; corner++) {
        size_t row = corner / 2 ? tile->rows.end - 1 : tile->rows.begin;
        size_t pixel = corner % 2 ? tile->span.end - 1 : tile->span.begin;
        double lateral = ((double)pixel - view->middle) * view->cosine +
                         (view->middle - (double)row) * view->sine;
        double column = geometry->center + lateral / fan_pitch(view, row, pixel);
        low = column < low ? column : low;
        high = column + 2 > high ? column + 2 : high;
    }
    size_t stride = tiles->detectors->heights.row_stride;
    size_t end = (size_t)fmin(high, (double)geometry->columns);
    return (struct range){size_min(end, (size_t)fmax(low, 0)) * stride, end * stride};
}

/* Applies some detectors to a tile. A batch's detectors outgrow the cache, and the processor cannot
 * foresee the next one's columns: so the kernels ask for them. */
static void apply_views(const struct product *product, const struct tile *tile, struct range some)
{
    const struct tiles *tiles = product->tiles;
    const struct kernels *kernels = tiles->projector->kernels;
    for (size_t index = some.begin; index < some.end; index++) {
        float *detector = detector_at(tiles->detectors, index, 0);
        struct range next =
            index + 1 < some.end ? shadow_of(tiles, tile, index + 1) : (struct range){0, 0};
        size_t floats = next.end - next.begin, start = tiles->detectors->floats + next.begin;
        struct upcoming upcoming = {.values = detector,
                                    .line = start,
                                    .end = start + floats,
                                    .stride = floats,
                                    .length = floats,
                                    .per_pixel =
                                        floats / GRID_ALIGNMENT / (TILE_ROWS * tiles->width) + 1};
        for (size_t row = tile->rows.begin; row < tile->rows.end; row++) {
            struct taps taps = taps_of(product, tile, index, row);
            float *columns = columns_of(tiles, tile, row);
            if (product->target) {
                kernels->back_columns(&taps, &product->heights, tile->span, detector,
                                      tile->buffers->work, columns, index > some.begin, &upcoming);
            } else {
                kernels->project_columns(&taps, &product->heights, tile->span, columns, detector,
                                         &upcoming);
            }
        }
    }
}

static void read_tile(const struct product *product, const struct tile *tile)
{
    const struct projector *projector = product->tiles->projector;
    const struct grid *grid = &projector->grid;
    size_t count = tile->span.end - tile->span.begin, stride = column_stride(grid->slices);
    for (size_t row = tile->rows.begin; row < tile->rows.end; row++) {
        float *columns = columns_of(product->tiles, tile, row);
        if (product->image) {
            projector->kernels->turn(product->image + row * grid->stride + tile->span.begin,
                                     grid->size * grid->stride, grid->slices, columns, stride,
                                     count);
        }
        for (size_t k = 0; !product->image && k < count; k++) {
            floats_fill(columns + k * stride, grid->slices, 1);
        }
    }
}

static void project_tiles(void *context, size_t member)
{
    const struct product *product = context;
    const struct tiles *tiles = product->tiles;
    struct range own = own_detectors(product, member);
    for (size_t k = product->some.begin; own.begin < own.end && k < product->some.end; k++) {
        struct tile tile = tile_at(tiles, k, member);
        read_tile(product, &tile);
        apply_views(product, &tile, own);
    }
}

static void store_views(void *context, size_t member)
{
    const struct product *product = context;
    struct range own = own_detectors(product, member);
    for (size_t index = own.begin; index < own.end; index++) {
        detector_store(product->tiles->detectors, whole_detector(product, index),
                       product->out + index * product->tiles->projector->view_rays);
    }
}

static void load_views(void *context, size_t member)
{
    const struct product *product = context;
    struct range own = own_detectors(product, member);
    for (size_t index = own.begin; index < own.end; index++) {
        detector_load(product->tiles->detectors, whole_detector(product, index),
                      product->values + index * product->tiles->projector->view_rays);
    }
}

static void clear_views(void *context, size_t member)
{
    const struct product *product = context;
    struct range own = own_detectors(product, member);
    for (size_t index = own.begin; index < own.end; index++) {
        detector_clear(product->tiles->detectors, index, whole_detector(product, index).columns);
    }
}

/* target += weights · the tile */
static void add_tile(const struct product *product, const struct tile *tile)
{
    const struct projector *projector = product->tiles->projector;
    const struct grid *grid = &projector->grid;
    size_t count = tile->span.end - tile->span.begin, width = product->tiles->width;
    for (size_t row = tile->rows.begin; row < tile->rows.end; row++) {
        projector->kernels->turn(columns_of(product->tiles, tile, row), column_stride(grid->slices),
                                 count, tile->buffers->lines, width, grid->slices);
        for (size_t slice = 0; slice < grid->slices; slice++) {
            size_t offset = (slice * grid->size + row) * grid->stride + tile->span.begin;
            /* The lines are a slice apart, too far for the processor to foresee. */
            size_t ahead = slice + LINES_AHEAD < grid->slices ? LINES_AHEAD * grid->size : 0;
            for (size_t i = 0; i < count; i += GRID_ALIGNMENT) {
                __builtin_prefetch(product->target + offset + ahead * grid->stride + i, 1);
            }
            projector->kernels->add_line(
                product->target + offset, product->weights ? product->weights + offset : NULL,
                tile->buffers->lines + slice * width, count, product->target + offset);
        }
    }
}

static void back_tiles(void *context, size_t member)
{
    const struct product *product = context;
    const struct tiles *tiles = product->tiles;
    struct range own =
        range_part(product->some.end - product->some.begin, member, thread_team_size(tiles->team));
    for (size_t k = own.begin; k < own.end; k++) {
        struct tile tile = tile_at(tiles, product->some.begin + k, member);
        apply_views(product, &tile, (struct range){0, product->views.end - product->views.begin});
        add_tile(product, &tile);
    }
}

static struct product begin_batch(const struct tiles *tiles, struct range views, size_t most,
                                  bool squared)
{
    struct product product = {.tiles = tiles,
                              .heights = tiles->detectors->heights,
                              .views = {views.begin, size_min(views.begin + most, views.end)}};
    product.heights.squared = squared;
    for (size_t view = views.begin; view < product.views.end; view++) {
        tiles->views[view - views.begin] = fan_view_at(tiles->projector, view);
    }
    return product;
}

static void run_tiles(struct product *product, void (*work)(void *context, size_t member))
{
    const struct tiles *tiles = product->tiles;
    size_t at_once = TILES_AT_ONCE * thread_team_size(tiles->team);
    for (size_t k = 0; k < tiles->count && thread_team_proceed(tiles->team); k += at_once) {
        product->some = (struct range){k, size_min(k + at_once, tiles->count)};
        thread_team_run(tiles->team, work, product);
    }
}

void tiles_project(const struct tiles *tiles, struct range views, bool squared, const float *image,
                   float *values)
{
    size_t count = tiles->detectors->count, members = thread_team_size(tiles->team);
    size_t batch = count < members ? count : count - count % members;
    for (; views.begin < views.end && thread_team_proceed(tiles->team); views.begin += batch) {
        struct product product = begin_batch(tiles, views, batch, squared);
        product.image = image;
        product.out = values;
        run_tiles(&product, project_tiles);
        thread_team_run(tiles->team, store_views, &product);
        values += (product.views.end - product.views.begin) * tiles->projector->view_rays;
    }
}

void tiles_backproject(const struct tiles *tiles, struct range views, bool squared,
                       const float *values, const float *weights, float *image)
{
    size_t batch = tiles_batch(tiles->projector);
    for (; views.begin < views.end && thread_team_proceed(tiles->team); views.begin += batch) {
        struct product product = begin_batch(tiles, views, batch, squared);
        product.values = values;
        product.weights = weights;
        product.target = image;
        thread_team_run(tiles->team, load_views, &product);
        run_tiles(&product, back_tiles);
        thread_team_run(tiles->team, clear_views, &product);
        values += (product.views.end - product.views.begin) * tiles->projector->view_rays;
    }
}
