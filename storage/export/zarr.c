#include "storage/export/zarr.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "solver/base/memory.h"
#include "solver/base/text.h"
#include "storage/base/files.h"
#include "storage/export/format.h"
#include "storage/export/length_unit.h"
#include "storage/export/target.h"
#include "storage/result/overview.h"

enum {
    COARSEST_SIDE = 64,
    CHUNKS_AT_ONCE = 16, /* of a row of them, when all are written: longer reads are cheaper */
    KEY_SIZE = 96,
};

static const size_t chunk_sides[3] = {32, 128, 128};

struct level {
    struct excerpt excerpt;
    size_t chunk[3], chunks[3]; /* a chunk's shape, and how many there are */
};

static size_t count_levels(const struct excerpt *excerpt)
{
    const size_t *shape = excerpt->box.count;
    size_t wide = size_max(shape[VOLUME_Y], shape[VOLUME_X]), count = 1;
    while (size_max(shape[VOLUME_Z], wide) >> (count - 1) > COARSEST_SIDE && wide >> count) {
        count++;
    }
    return count;
}

static struct level make_level(const struct excerpt *excerpt, size_t index)
{
    struct level level = {.excerpt = excerpt_coarser(excerpt, (size_t)1 << index)};
    for (size_t axis = 0; axis < 3; axis++) {
        size_t length = level.excerpt.box.count[axis];
        level.chunk[axis] = size_min(chunk_sides[axis], length);
        level.chunks[axis] = (length + chunk_sides[axis] - 1) / chunk_sides[axis];
    }
    return level;
}

static size_t chunk_bytes(const struct level *level)
{
    return level->chunk[0] * level->chunk[1] * level->chunk[2] * level->excerpt.plot.value_bytes;
}

static void describe_array(const struct level *level, struct buffer *text)
{
    const size_t *shape = level->excerpt.box.count, *chunk = level->chunk;
    buffer_format(text,
                  "{\"zarr_format\":2,\"shape\":[%zu,%zu,%zu],\"chunks\":[%zu,%zu,%zu],"
                  "\"dtype\":\"%s\",\"compressor\":null,\"filters\":null,\"fill_value\":0,"
                  "\"order\":\"C\",\"dimension_separator\":\"/\"}\n",
                  shape[0], shape[1], shape[2], chunk[0], chunk[1], chunk[2],
                  excerpt_dtype(&level->excerpt));
}

/* A scale must be positive, so y runs down here: it is the result's −y. */
static void describe_pyramid(const struct excerpt *excerpt, struct buffer *text)
{
    const struct length_unit *unit = length_unit_find(excerpt->plot.unit);
    buffer_add_text(text, "\"multiscales\":[{\"version\":\"0.4\",\"name\":\"result\","
                          "\"type\":\"mean\",\"axes\":[");
    for (size_t axis = 0; axis < 3; axis++) {
        buffer_format(text, "%s{\"name\":\"%s\",\"type\":\"space\"", axis ? "," : "",
                      part_names[axis]);
        if (unit) {
            buffer_format(text, ",\"unit\":\"%s\"", unit->name);
        }
        buffer_add_text(text, "}");
    }
    buffer_add_text(text, "],\"datasets\":[");
    for (size_t i = 0; i < count_levels(excerpt); i++) {
        struct nexus_plot plot = make_level(excerpt, i).excerpt.plot;
        buffer_format(text,
                      "%s{\"path\":\"%zu\",\"coordinateTransformations\":["
                      "{\"type\":\"scale\",\"scale\":[%.15g,%.15g,%.15g]},"
                      "{\"type\":\"translation\",\"translation\":[%.15g,%.15g,%.15g]}]}",
                      i ? "," : "", i, plot.step[0], -plot.step[1], plot.step[2], plot.first[0],
                      0 - plot.first[1], plot.first[2]);
    }
    buffer_add_text(text, "]}]");
}

static bool describe_image(const struct excerpt *excerpt, struct buffer *text, struct fault *fault)
{
    const struct nexus_plot *plot = &excerpt->plot;
    bool mapped = excerpt->part.type != PART_FLOAT32;
    struct value_window shown = {0, plot->value_bytes == 1 ? UINT8_MAX : UINT16_MAX};
    if (!mapped && !volume_window(excerpt->volume, &shown, fault)) {
        return false;
    }
    buffer_add_text(text, "{");
    describe_pyramid(excerpt, text);
    buffer_format(text,
                  ",\"omero\":{\"version\":\"0.4\",\"rdefs\":{\"model\":\"greyscale\"},"
                  "\"channels\":[{\"label\":\"attenuation\",\"color\":\"FFFFFF\",\"active\":true,"
                  "\"window\":{\"min\":%.9g,\"max\":%.9g,\"start\":%.9g,\"end\":%.9g}}]}",
                  shown.min, shown.max, shown.min, shown.max);
    if (mapped) {
        buffer_format(text, ",\"ripgd\":{\"min\":%.9g,\"max\":%.9g}", plot->min, plot->max);
    }
    buffer_add_text(text, "}\n");
    return true;
}

/* Some chunks that lie side by side along x. */
struct strip {
    size_t count[3];
    float *values; /* the caller frees them */
};

static bool read_strip(struct strip *strip, const struct level *level, const size_t place[3],
                       size_t chunks, struct fault *fault)
{
    size_t start[3], *count = strip->count;
    for (size_t axis = 0; axis < 3; axis++) {
        start[axis] = place[axis] * level->chunk[axis];
        count[axis] = size_min(level->chunk[axis] * (axis == VOLUME_X ? chunks : 1),
                               level->excerpt.box.count[axis] - start[axis]);
    }
    strip->values = malloc(count[0] * count[1] * count[2] * sizeof *strip->values);
    return (strip->values || FAIL_MEMORY(fault)) &&
           excerpt_read(&level->excerpt, start, count, strip->values, fault);
}

/* A chunk at the array's edge has its full size too. */
static void cut_chunk(const struct strip *strip, const struct level *level, size_t index,
                      char *chunk)
{
    size_t item = level->excerpt.plot.value_bytes, left = index * level->chunk[VOLUME_X];
    size_t width = size_min(level->chunk[VOLUME_X], strip->count[VOLUME_X] - left);
    memset(chunk, 0, chunk_bytes(level));
    for (size_t z = 0; z < strip->count[VOLUME_Z]; z++) {
        for (size_t y = 0; y < strip->count[VOLUME_Y]; y++) {
            size_t from = (z * strip->count[VOLUME_Y] + y) * strip->count[VOLUME_X] + left;
            memcpy(chunk + (z * level->chunk[VOLUME_Y] + y) * level->chunk[VOLUME_X] * item,
                   (const char *)strip->values + from * item, width * item);
        }
    }
}

/* Reads a number below `limit` in its one spelling, and the character that must follow. */
static bool take_index(const char **key, size_t limit, char follower, size_t *index)
{
    char spelled[KEY_SIZE];
    *index = strtoull(*key, NULL, 10);
    text_format(spelled, sizeof spelled, "%zu", *index);
    size_t length = strlen(spelled);
    if (*index >= limit || strncmp(*key, spelled, length) != 0 || (*key)[length] != follower) {
        return false;
    }
    *key += length + (follower != '\0');
    return true;
}

static bool take_level(const char **key, const struct excerpt *excerpt, struct level *level)
{
    size_t index;
    bool found = take_index(key, count_levels(excerpt), '/', &index);
    *level = make_level(excerpt, found ? index : 0);
    return found;
}

static bool take_chunk(const char *key, const struct level *level, size_t place[3])
{
    return take_index(&key, level->chunks[0], '/', &place[0]) &&
           take_index(&key, level->chunks[1], '/', &place[1]) &&
           take_index(&key, level->chunks[2], '\0', &place[2]);
}

bool zarr_is_coarse(const struct excerpt *excerpt, const char *key)
{
    struct level level;
    size_t place[3];
    return take_level(&key, excerpt, &level) && take_chunk(key, &level, place) &&
           level.excerpt.part.bin >= OVERVIEW_FINEST_BIN;
}

bool zarr_read(const struct excerpt *excerpt, const char *key, struct buffer *content,
               struct fault *fault)
{
    const char *rest = key;
    struct level level;
    size_t place[3];
    bool leveled = take_level(&rest, excerpt, &level), ok = true;
    if (strcmp(key, ".zgroup") == 0) {
        buffer_add_text(content, "{\"zarr_format\":2}\n");
    } else if (strcmp(key, ".zattrs") == 0) {
        ok = describe_image(excerpt, content, fault);
    } else if (leveled && strcmp(rest, ".zarray") == 0) {
        describe_array(&level, content);
    } else if (leveled && take_chunk(rest, &level, place)) {
        struct strip strip;
        ok = read_strip(&strip, &level, place, 1, fault);
        char *chunk = ok ? buffer_extend(content, chunk_bytes(&level)) : NULL;
        if (chunk) {
            cut_chunk(&strip, &level, 0, chunk);
        }
        free(strip.values);
    } else {
        return FAIL(fault, FAULT_NOT_FOUND,
                    "The Zarr has no key \"%s\". Its levels are listed in .zattrs.", key);
    }
    return ok && buffer_check(content, fault);
}

static bool write_key(int folder, const char *name, const struct excerpt *excerpt, const char *key,
                      struct fault *fault)
{
    struct buffer content = {0};
    bool ok = zarr_read(excerpt, key, &content, fault) &&
              target_write_bytes(folder, name, content.bytes, content.length, fault);
    buffer_release(&content);
    return ok;
}

static int make_numbered(int folder, size_t number, struct fault *fault)
{
    char name[KEY_SIZE];
    text_format(name, sizeof name, "%zu", number);
    return target_make_folder(folder, name, fault);
}

static bool fill_row(int folder, const struct level *level, size_t z, size_t y, struct fault *fault)
{
    char *chunk = malloc(chunk_bytes(level));
    struct strip strip = {0};
    bool ok = chunk || FAIL_MEMORY(fault);
    for (size_t x = 0; ok && x < level->chunks[VOLUME_X]; x++) {
        if (x % CHUNKS_AT_ONCE == 0) {
            free(strip.values);
            ok = read_strip(&strip, level, (size_t[]){z, y, x}, CHUNKS_AT_ONCE, fault);
        }
        if (ok) {
            char name[KEY_SIZE];
            text_format(name, sizeof name, "%zu", x);
            cut_chunk(&strip, level, x % CHUNKS_AT_ONCE, chunk);
            ok = target_write_bytes(folder, name, chunk, chunk_bytes(level), fault);
        }
    }
    free(strip.values);
    free(chunk);
    return ok;
}

static bool fill_level(int folder, const struct level *level, struct fault *fault)
{
    bool ok = true;
    for (size_t z = 0; ok && z < level->chunks[VOLUME_Z]; z++) {
        int layer = make_numbered(folder, z, fault);
        ok = layer >= 0;
        for (size_t y = 0; ok && y < level->chunks[VOLUME_Y]; y++) {
            int row = make_numbered(layer, y, fault);
            ok = row >= 0 && fill_row(row, level, z, y, fault);
            files_close(row);
        }
        files_close(layer);
    }
    return ok;
}

static bool fill_zarr(int folder, const struct excerpt *excerpt, struct fault *fault)
{
    bool ok = write_key(folder, ".zgroup", excerpt, ".zgroup", fault) &&
              write_key(folder, ".zattrs", excerpt, ".zattrs", fault);
    for (size_t i = 0; ok && i < count_levels(excerpt); i++) {
        char key[KEY_SIZE];
        text_format(key, sizeof key, "%zu/.zarray", i);
        struct level level = make_level(excerpt, i);
        int array = make_numbered(folder, i, fault);
        ok = array >= 0 && write_key(array, ".zarray", excerpt, key, fault) &&
             fill_level(array, &level, fault);
        files_close(array);
    }
    return ok;
}

const struct result_format format_zarr = {"zarr", ".zarr", .fill = fill_zarr};
