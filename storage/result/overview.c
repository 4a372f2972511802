/* The file holds a header, the result's checksums, each level with its checksums, and the tally. */
#include "storage/result/overview.h"

#include <errno.h>
#include <fcntl.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "solver/base/memory.h"
#include "solver/base/text.h"
#include "storage/base/checksum.h"
#include "storage/base/files.h"

#define NAME "overview"
#define UNFINISHED NAME ".new"

enum { EDITION = 1 };

struct header {
    size_t identity; /* of the result, and of this layout */
    struct value_window window, extremes;
    size_t tally_entries, tally_checksum;
    size_t checksum; /* of the above */
};

struct maker {
    const struct result *result;
    overview_wanted *wanted;
    void *context;
    struct overview overview;
    float *image;
    double *fours;                      /* one slice's sums over the finest level's squares */
    double *sums[OVERVIEW_MOST_LEVELS]; /* of each level's unfinished plane */
    size_t *counts;
};

static size_t identify(const struct result *result)
{
    struct result_layout layout = result_layout(result);
    size_t facts[] = {EDITION, layout.slices, layout.size, result_offset(result)};
    uint32_t sum = checksum_add(0, facts, sizeof facts);
    for (size_t z = 0; result_has_checksums(result) && z < layout.slices; z++) {
        sum = checksum_add(sum, &(uint32_t){result_slice_checksum(result, z)}, sizeof sum);
    }
    return sum;
}

static size_t sum_header(const struct header *header)
{
    return checksum_add(0, header, offsetof(struct header, checksum));
}

static void lay_out(struct overview *overview, const struct result *result, int file)
{
    *overview = (struct overview){.file = file, .whole = result_planes(result)};
    struct planes *whole = &overview->whole;
    whole->sums_file = file;
    whole->sums_offset = sizeof(struct header);
    size_t end = whole->sums_offset + planes_sums_bytes(whole);
    for (size_t bin = OVERVIEW_FINEST_BIN;
         bin <= whole->size && overview->level_count < OVERVIEW_MOST_LEVELS; bin *= 2) {
        struct planes *level = &overview->levels[overview->level_count++];
        *level = (struct planes){size_max(whole->count / bin, 1), whole->size / bin, file, file,
                                 .offset = end};
        level->sums_offset = end + level->count * level->size * level->size * sizeof(float);
        end = level->sums_offset + planes_sums_bytes(level);
    }
    overview->tally_offset = end;
}

static bool name_in_cache(char path[PATH_MAX], const struct result *result, const char *name)
{
    errno = ENAMETOOLONG;
    return text_format(path, PATH_MAX, "%s" OVERVIEW_SUFFIX "/%s", result_path(result), name);
}

void overview_open(struct overview *overview, const struct result *result)
{
    char path[PATH_MAX];
    lay_out(overview, result,
            name_in_cache(path, result, NAME) ? open(path, O_RDONLY | O_CLOEXEC) : -1);
    struct header header;
    struct fault ignored;
    size_t bytes;
    if (overview->file < 0 || !files_read(overview->file, &header, sizeof header, 0, &ignored) ||
        header.checksum != sum_header(&header) || header.identity != identify(result) ||
        !files_size(overview->file, &bytes, &ignored) ||
        bytes != overview->tally_offset + header.tally_entries * sizeof(struct tally_entry)) {
        overview_close(overview);
        return;
    }
    overview->window = header.window;
    overview->extremes = header.extremes;
    overview->tally_entries = header.tally_entries;
    overview->tally_checksum = header.tally_checksum;
}

void overview_close(struct overview *overview)
{
    files_close(overview->file);
    overview->file = -1;
}

void overview_remove(const struct result *result)
{
    char path[PATH_MAX];
    if (name_in_cache(path, result, NAME)) {
        files_remove(path);
    }
}

void overview_move(const char *from, const char *to)
{
    char before[PATH_MAX], after[PATH_MAX];
    if (text_format(before, sizeof before, "%s" OVERVIEW_SUFFIX, from) &&
        text_format(after, sizeof after, "%s" OVERVIEW_SUFFIX, to)) {
        files_remove(after);
        (void)rename(before, after);
    }
}

bool overview_histogram(const struct overview *overview, struct histogram *histogram,
                        struct fault *fault)
{
    struct tally_entry *entries = memory_array(overview->tally_entries, sizeof *entries);
    size_t bytes = overview->tally_entries * sizeof *entries;
    bool ok = (entries || FAIL_MEMORY(fault)) &&
              files_read(overview->file, entries, bytes, overview->tally_offset, fault) &&
              (checksum_add(0, entries, bytes) == overview->tally_checksum ||
               FAIL(fault, FAULT_DAMAGED, "The result's overview is damaged. Ask again."));
    for (size_t i = 0; ok && i < overview->tally_entries; i++) {
        histogram_add_class(histogram, entries[i], overview->extremes);
    }
    free(entries);
    return ok;
}

static void sum_fours(struct maker *maker)
{
    size_t size = maker->overview.whole.size, side = size / OVERVIEW_FINEST_BIN;
    memset(maker->fours, 0, side * side * sizeof *maker->fours);
    for (size_t y = 0; y < side * OVERVIEW_FINEST_BIN; y++) {
        const float *four = maker->image + y * size;
        double *row = maker->fours + y / OVERVIEW_FINEST_BIN * side;
        for (size_t x = 0; x < side; x++, four += OVERVIEW_FINEST_BIN) {
            row[x] += (double)four[0] + four[1] + four[2] + four[3];
        }
    }
}

/* Adds slice z to a level, and writes the level's plane if that completes it. Spoils the image. */
static bool add_to_level(struct maker *maker, size_t index, size_t z, struct fault *fault)
{
    const struct planes *level = &maker->overview.levels[index];
    size_t bin = (size_t)OVERVIEW_FINEST_BIN << index, size = level->size;
    size_t depth = size_min(bin, maker->overview.whole.count);
    double *sums = maker->sums[index];
    for (size_t y = 0; y < size << index; y++) {
        const double *row = maker->fours + y * maker->overview.levels[0].size;
        for (size_t x = 0; x < size << index; x++) {
            sums[(y >> index) * size + (x >> index)] += row[x];
        }
    }
    if ((z + 1) % depth) {
        return true;
    }
    for (size_t i = 0; i < size * size; i++) {
        maker->image[i] = (float)(sums[i] / (double)(depth * bin * bin));
        sums[i] = 0;
    }
    size_t bytes = size * size * sizeof(float);
    return files_write(level->file, maker->image, bytes, level->offset + z / depth * bytes,
                       fault) &&
           planes_write_sums(level, z / depth, maker->image, fault);
}

static bool add_slice(struct maker *maker, size_t z, struct fault *fault)
{
    struct overview *overview = &maker->overview;
    if (!result_read_slice(maker->result, z, maker->image, fault) ||
        !planes_write_sums(&overview->whole, z, maker->image, fault)) {
        return false;
    }
    size_t pixels = overview->whole.size * overview->whole.size;
    tally_add(maker->counts, maker->image, pixels);
    tally_extend(&overview->extremes, maker->image, pixels);
    sum_fours(maker);
    bool ok = true;
    for (size_t i = 0; ok && i < overview->level_count; i++) {
        ok = add_to_level(maker, i, z, fault);
    }
    return ok;
}

static bool read_row(void *context, size_t z, size_t y, float *row, struct fault *fault)
{
    const struct planes *whole = context;
    return planes_read(whole, z, (struct range){y, y + 1}, (struct range){0, whole->size}, row,
                       fault);
}

static bool write_ends(struct maker *maker, struct fault *fault)
{
    struct overview *overview = &maker->overview;
    struct header header = {.identity = identify(maker->result), .extremes = overview->extremes};
    for (size_t i = 0; i < TALLY_CLASSES; i++) {
        header.tally_entries += maker->counts[i] > 0;
    }
    struct tally_entry *entries = memory_array(header.tally_entries, sizeof *entries);
    if (!entries) {
        return FAIL_MEMORY(fault);
    }
    for (size_t i = 0, used = 0; i < TALLY_CLASSES; i++) {
        if (maker->counts[i]) {
            entries[used++] = (struct tally_entry){i, maker->counts[i]};
        }
    }
    size_t bytes = header.tally_entries * sizeof *entries;
    header.tally_checksum = checksum_add(0, entries, bytes);
    bool ok = files_write(overview->file, entries, bytes, overview->tally_offset, fault) &&
              window_find(overview->whole.count, overview->whole.size, read_row, &overview->whole,
                          &header.window, fault);
    free(entries);
    header.checksum = sum_header(&header);
    return ok && files_write(overview->file, &header, sizeof header, 0, fault);
}

static bool fill(struct maker maker, int file, struct fault *fault)
{
    lay_out(&maker.overview, maker.result, file);
    maker.overview.extremes = (struct value_window){INFINITY, -INFINITY};
    size_t size = maker.overview.whole.size, side = size / OVERVIEW_FINEST_BIN;
    maker.image = memory_array(size * size, sizeof *maker.image);
    maker.fours = memory_array(side * side, sizeof *maker.fours);
    maker.counts = memory_array(TALLY_CLASSES, sizeof *maker.counts);
    bool ok = maker.image && maker.fours && maker.counts;
    for (size_t i = 0; ok && i < maker.overview.level_count; i++) {
        maker.sums[i] = memory_array((side >> i) * (side >> i), sizeof(double));
        ok = maker.sums[i];
    }
    ok = ok || FAIL_MEMORY(fault);
    for (size_t z = 0; ok && z < maker.overview.whole.count; z++) {
        ok = (maker.wanted(maker.context) || FAIL(fault, FAULT_INTERRUPTED, "Interrupted.")) &&
             add_slice(&maker, z, fault);
    }
    ok = ok && write_ends(&maker, fault);
    for (size_t i = 0; i < maker.overview.level_count; i++) {
        free(maker.sums[i]);
    }
    free(maker.image);
    free(maker.fours);
    free(maker.counts);
    return ok;
}

static bool is_present(const struct result *result)
{
    struct overview overview;
    overview_open(&overview, result);
    bool present = overview.file >= 0;
    overview_close(&overview);
    return present;
}

static bool make_in(int folder, struct maker maker, struct fault *fault)
{
    int file = openat(folder, UNFINISHED, O_RDWR | O_CREAT | O_TRUNC | O_CLOEXEC, 0666);
    bool ok = (file >= 0 || FAIL_ERRNO(fault, errno, "Cannot write beside the result")) &&
              fill(maker, file, fault) &&
              ((fdatasync(file) == 0 && renameat(folder, UNFINISHED, folder, NAME) == 0) ||
               FAIL_ERRNO(fault, errno, "Cannot write beside the result"));
    files_close(file);
    if (!ok) {
        unlinkat(folder, UNFINISHED, 0);
    }
    return ok;
}

bool overview_make(const char *path, overview_wanted *wanted, void *context, struct fault *fault)
{
    struct result *result = result_open(path, false, fault);
    bool ok = result;
    if (ok && !result_is_small(result) && !is_present(result)) {
        struct maker maker = {.result = result, .wanted = wanted, .context = context};
        char cache[PATH_MAX];
        int folder =
            name_in_cache(cache, result, "") && (mkdir(cache, 0777) == 0 || errno == EEXIST)
                ? open(cache, O_RDONLY | O_DIRECTORY | O_CLOEXEC)
                : -1;
        ok = ((folder >= 0 && flock(folder, LOCK_EX) == 0) ||
              FAIL_ERRNO(fault, errno, "Cannot write beside the result")) &&
             (is_present(result) || make_in(folder, maker, fault));
        files_close(folder);
    }
    result_close(result);
    return ok;
}
