#include "storage/result/planes.h"

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/uio.h>

#include "solver/base/memory.h"
#include "storage/base/checksum.h"
#include "storage/base/files.h"

enum { RUN = 64, BAND_VALUES = 1 << 18 };

static size_t count_runs(size_t values)
{
    return (values + RUN - 1) / RUN;
}

static size_t sum_place(const struct planes *planes, size_t z, size_t run, size_t y)
{
    return planes->sums_offset +
           ((z * count_runs(planes->size) + run) * planes->size + y) * sizeof(uint32_t);
}

size_t planes_sums_bytes(const struct planes *planes)
{
    return sum_place(planes, planes->count, 0, 0) - planes->sums_offset;
}

static uint32_t sum_run(const struct planes *planes, size_t run, const float *values)
{
    return checksum_add(0, values, size_min(RUN, planes->size - run * RUN) * sizeof *values);
}

bool planes_write_sums(const struct planes *planes, size_t z, const float *image,
                       struct fault *fault)
{
    size_t size = planes->size, runs = count_runs(size);
    uint32_t *sums = memory_array(runs * size, sizeof *sums);
    if (!sums) {
        return FAIL_MEMORY(fault);
    }
    for (size_t y = 0; y < size; y++) {
        for (size_t run = 0; run < runs; run++) {
            sums[run * size + y] = sum_run(planes, run, image + y * size + run * RUN);
        }
    }
    bool ok = files_write(planes->sums_file, sums, runs * size * sizeof *sums,
                          sum_place(planes, z, 0, 0), fault);
    free(sums);
    return ok;
}

/* Rows that are not in the page cache are all asked for at once: one after another, each would
 * wait for the disk. */
static bool read_band(const struct planes *planes, size_t z, struct range rows, struct range span,
                      float *band, struct fault *fault)
{
    size_t stride = planes->size * sizeof *band, bytes = range_length(span) * sizeof *band;
    size_t first = planes->offset + (z * planes->size + rows.begin) * stride;
    size_t count = range_length(rows), done = 0;
    if (bytes == stride) {
        return files_read(planes->file, band, count * bytes, first, fault);
    }
    first += span.begin * sizeof *band;
    while (done < count &&
           preadv2(planes->file, &(struct iovec){(char *)band + done * bytes, bytes}, 1,
                   (off_t)(first + done * stride), RWF_NOWAIT) == (ssize_t)bytes) {
        done++;
    }
    for (size_t i = done; i < count; i++) {
        (void)posix_fadvise(planes->file, (off_t)(first + i * stride), (off_t)bytes,
                            POSIX_FADV_WILLNEED);
    }
    bool ok = true;
    for (; ok && done < count; done++) {
        ok = files_read(planes->file, (char *)band + done * bytes, bytes, first + done * stride,
                        fault);
    }
    return ok;
}

static bool verify_band(const struct planes *planes, size_t z, struct range rows, struct range span,
                        const float *band, uint32_t *sums, struct fault *fault)
{
    for (size_t x = span.begin; x < span.end; x += RUN) {
        if (!files_read(planes->sums_file, sums, range_length(rows) * sizeof *sums,
                        sum_place(planes, z, x / RUN, rows.begin), fault)) {
            return false;
        }
        for (size_t i = 0; i < range_length(rows); i++) {
            const float *values = band + i * range_length(span) + x - span.begin;
            if (sum_run(planes, x / RUN, values) != sums[i]) {
                return FAIL(fault, FAULT_DAMAGED,
                            "The job's result.h5 is damaged: slice %zu does not match its "
                            "checksum. Restore the job's folder from a backup, or submit the job "
                            "again.",
                            z);
            }
        }
    }
    return true;
}

/* The columns to read: whole runs, or whole rows where one call for them all is cheaper. */
static struct range widen(const struct planes *planes, struct range columns)
{
    struct range span = {columns.begin / RUN * RUN,
                         size_min(count_runs(columns.end) * RUN, planes->size)};
    return 2 * range_length(span) > planes->size ? (struct range){0, planes->size} : span;
}

bool planes_read(const struct planes *planes, size_t z, struct range rows, struct range columns,
                 float *values, struct fault *fault)
{
    struct range span = widen(planes, columns);
    size_t width = range_length(columns), wide = range_length(span);
    size_t height = size_min(range_length(rows), BAND_VALUES / wide + 1);
    float *spare = wide > width ? malloc(height * wide * sizeof *spare) : NULL;
    uint32_t *sums = malloc(height * sizeof *sums);
    bool ok = (sums && (spare || wide == width)) || FAIL_MEMORY(fault);
    for (size_t y = rows.begin; ok && y < rows.end; y += height) {
        struct range some = {y, size_min(y + height, rows.end)};
        float *target = values + (y - rows.begin) * width, *band = spare ? spare : target;
        ok = read_band(planes, z, some, span, band, fault) &&
             (planes->sums_file < 0 || verify_band(planes, z, some, span, band, sums, fault));
        for (size_t i = 0; ok && spare && i < range_length(some); i++) {
            memcpy(target + i * width, spare + i * wide + columns.begin - span.begin,
                   width * sizeof *spare);
        }
    }
    free(spare);
    free(sums);
    return ok;
}
