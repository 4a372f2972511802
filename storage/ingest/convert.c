/* The scan is cut into tiles of some views by some rows, along the file's chunks. A few threads
 * each read, convert and write one tile after another. Memory depends on the tile, and not on the
 * scan. */
#include "storage/ingest/convert.h"

#include <pthread.h>
#include <sched.h>
#include <stdlib.h>

#include "solver/base/memory.h"
#include "storage/ingest/blanks.h"
#include "storage/ingest/open_beam.h"

enum {
    PLAIN_THREADS = 3,          /* more would only wait, since a file takes one write at a time */
    MAX_THREADS = 8,            /* for compressed frames */
    SAMPLE_STEP = 16,           /* columns between the values that are summed */
    WRITE_VALUES = 64 << 10,    /* a write should be this long */
    SMALL_TILE = 1 << 20,       /* a tile that stays in the cache */
    LARGE_TILE = 24 << 20,      /* tiles do not grow beyond this for the sake of long writes */
    MAX_TILE_VALUES = 96 << 20, /* of all threads together; beyond it, chunks are read again */
};

struct tile {
    size_t first_view, views, first_row, rows;
};

/* What a thread has seen of the line integrals. */
struct tally {
    size_t repairs;
    size_t samples;
    double sum; /* of the samples */
};

struct conversion {
    const struct frame *frames;
    const struct calibration *calibration;
    struct scan_shape shape;
    size_t tile_views, tile_rows;
    bool narrow;           /* tiles hold uint16_t, and not floats */
    size_t partner_offset; /* from a tile's values to those of the views' own flats; 0 without */
    struct sink *sink;
    bool *blank; /* (rows, views): the lines without a valid pixel */

    pthread_mutex_t lock; /* over what follows, and a reader that is not concurrent */
    size_t next_view, next_row;
    struct tally tally;
    bool failed;
    struct fault *fault;
};

static void choose_tile(struct conversion *conversion)
{
    const size_t *unit = conversion->frames->set->tile;
    struct scan_shape shape = conversion->shape;
    size_t views = size_min(unit[ROLE_FRAME], shape.views);
    size_t rows = unit[ROLE_ROW];
    size_t wanted = size_min(WRITE_VALUES / shape.columns, LARGE_TILE / (rows * shape.columns));
    views = size_min(views * size_max(wanted / views, 1), shape.views);
    rows = size_min(rows * size_max(SMALL_TILE / (views * rows * shape.columns), 1), shape.rows);
    while (views * rows * shape.columns > MAX_TILE_VALUES && views * rows > 1) {
        size_t *longer = views > rows ? &views : &rows;
        *longer = (*longer + 1) / 2;
    }
    conversion->tile_views = views;
    conversion->tile_rows = rows;
    conversion->partner_offset =
        conversion->calibration->partners ? views * rows * shape.columns : 0;
}

/* The next tile ends where a chunk does, also if flats shift the views against the chunks. */
static struct tile next_tile(struct conversion *conversion)
{
    struct scan_shape shape = conversion->shape;
    struct tile tile = {.first_view = conversion->next_view, .first_row = conversion->next_row};
    tile.views = size_min(conversion->tile_views, shape.views - tile.first_view);
    tile.rows = size_min(conversion->tile_rows, shape.rows - tile.first_row);
    if (tile.first_view + tile.views < shape.views) {
        const struct frame *after = &conversion->frames[tile.first_view + tile.views];
        size_t into_chunk = after->index % after->set->tile[ROLE_FRAME];
        tile.views -= into_chunk < tile.views ? into_chunk : 0;
    }
    conversion->next_view += tile.views;
    if (conversion->next_view == shape.views) {
        conversion->next_view = 0;
        conversion->next_row += tile.rows;
    }
    return tile;
}

/* False once there is nothing more to do. */
static bool claim_tile(struct conversion *conversion, struct tile *tile)
{
    pthread_mutex_lock(&conversion->lock);
    bool more = !conversion->failed && conversion->next_row < conversion->shape.rows;
    if (more) {
        *tile = next_tile(conversion);
    }
    pthread_mutex_unlock(&conversion->lock);
    return more;
}

static bool read_tile(struct conversion *conversion, struct tile tile, void *values,
                      struct fault *fault)
{
    const struct frame *partners = conversion->calibration->partners;
    bool alone = !conversion->frames->set->reader->concurrent;
    if (alone) {
        pthread_mutex_lock(&conversion->lock);
    }
    const struct frame *views = conversion->frames + tile.first_view;
    bool ok = conversion->narrow
                  ? frames_read_narrow(views, tile.views, tile.first_row, tile.rows, values, fault)
                  : frames_read(views, tile.views, tile.first_row, tile.rows, values, fault);
    ok = ok &&
         (!partners || frames_read(partners + tile.first_view, tile.views, tile.first_row,
                                   tile.rows, (float *)values + conversion->partner_offset, fault));
    if (alone) {
        pthread_mutex_unlock(&conversion->lock);
    }
    return ok;
}

/* Returns the number of repairs. The view and the row count from the tile's corner. */
static size_t convert_line(const struct conversion *conversion, struct tile tile, size_t view,
                           size_t row, void *values, float *line)
{
    size_t start = (view * tile.rows + row) * conversion->shape.columns;
    if (conversion->narrow) {
        return calibration_apply_narrow(conversion->calibration, tile.first_view + view,
                                        tile.first_row + row, (uint16_t *)values + start, line);
    }
    float *stored = (float *)values + start;
    return calibration_apply(conversion->calibration, tile.first_view + view, tile.first_row + row,
                             stored, stored + conversion->partner_offset, line);
}

static bool write_tile(struct conversion *conversion, struct tile tile, void *values, float *lines,
                       struct tally *tally, struct fault *fault)
{
    size_t columns = conversion->shape.columns;
    size_t line_bytes = columns * sizeof *lines;
    for (size_t row = 0; row < tile.rows; row++) {
        size_t first_line = (tile.first_row + row) * conversion->shape.views + tile.first_view;
        for (size_t view = 0; view < tile.views; view++) {
            float *line = lines + view * columns;
            size_t missing = convert_line(conversion, tile, view, row, values, line);
            if (missing == columns) {
                conversion->blank[first_line + view] = true;
                continue;
            }
            tally->repairs += missing;
            for (size_t i = (first_line + view) % SAMPLE_STEP; i < columns; i += SAMPLE_STEP) {
                tally->sum += line[i];
                tally->samples++;
            }
        }
        if (!sink_write(conversion->sink, lines, tile.views * line_bytes, first_line * line_bytes,
                        fault)) {
            return false;
        }
    }
    return true;
}

static void *convert_tiles(void *context)
{
    struct conversion *conversion = context;
    size_t band = conversion->tile_views * conversion->shape.columns;
    void *values = malloc((band * conversion->tile_rows + conversion->partner_offset) *
                          (conversion->narrow ? sizeof(uint16_t) : sizeof(float)));
    float *lines = malloc(band * sizeof *lines);
    struct fault fault;
    bool ok = (values && lines) || FAIL_MEMORY(&fault);
    struct tally tally = {0};
    struct tile tile;
    while (ok && claim_tile(conversion, &tile)) {
        ok = read_tile(conversion, tile, values, &fault) &&
             write_tile(conversion, tile, values, lines, &tally, &fault);
    }
    free(values);
    free(lines);

    pthread_mutex_lock(&conversion->lock);
    conversion->tally.repairs += tally.repairs;
    conversion->tally.samples += tally.samples;
    conversion->tally.sum += tally.sum;
    if (!ok && !conversion->failed) {
        conversion->failed = true;
        *conversion->fault = fault;
    }
    pthread_mutex_unlock(&conversion->lock);
    return NULL;
}

static size_t count_threads(const struct conversion *conversion)
{
    cpu_set_t allowed;
    size_t processors =
        sched_getaffinity(0, sizeof allowed, &allowed) ? 1 : (size_t)CPU_COUNT(&allowed);
    size_t lines = conversion->tile_views * conversion->tile_rows;
    size_t tiles = conversion->shape.views * conversion->shape.rows / lines;
    size_t affordable = MAX_TILE_VALUES / (lines * conversion->shape.columns);
    size_t useful = conversion->frames->set->compressed ? MAX_THREADS : PLAIN_THREADS;
    return size_min(size_min(processors, useful), size_min(tiles, affordable));
}

static void run_threads(struct conversion *conversion)
{
    pthread_t helpers[MAX_THREADS];
    size_t wanted = count_threads(conversion);
    size_t started = 0;
    while (started + 1 < wanted &&
           pthread_create(&helpers[started], NULL, convert_tiles, conversion) == 0) {
        started++;
    }
    convert_tiles(conversion);
    while (started > 0) {
        pthread_join(helpers[--started], NULL);
    }
}

bool convert_views(const struct recording *recording, const struct calibration *calibration,
                   struct sink *sink, struct fault *fault)
{
    struct scan_shape shape = recording_shape(recording);
    struct conversion conversion = {.frames = recording->views.items,
                                    .calibration = calibration,
                                    .shape = shape,
                                    .narrow = frames_are_narrow(&recording->views) &&
                                              calibration_takes_narrow(calibration),
                                    .sink = sink,
                                    .blank = calloc(shape.rows * shape.views, sizeof(bool)),
                                    .lock = PTHREAD_MUTEX_INITIALIZER,
                                    .fault = fault};
    if (!conversion.blank) {
        return FAIL_MEMORY(fault);
    }
    choose_tile(&conversion);
    run_threads(&conversion);
    if (conversion.tally.repairs > 0) {
        reading_warn(recording->reading,
                     "%zu of %zu values (%.2g %%) were %s; they are repaired from their neighbours "
                     "along the row.",
                     conversion.tally.repairs, shape.views * shape.rows * shape.columns,
                     100 * (double)conversion.tally.repairs /
                         (double)(shape.views * shape.rows * shape.columns),
                     calibration->kind == KIND_ATTENUATION
                         ? "not finite (NaN or infinite)"
                         : "on dead pixels, at or below the dark level, or not finite");
    }
    double mean = conversion.tally.sum / (double)size_max(conversion.tally.samples, 1);
    bool ok = !conversion.failed &&
              (calibration->kind != KIND_COUNTS ||
               open_beam_check_views(recording->reading, mean, fault)) &&
              blanks_fill(recording, conversion.blank, sink, fault);
    free(conversion.blank);
    return ok;
}
