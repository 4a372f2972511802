#include "storage/result/draft.h"

#include <errno.h>
#include <fcntl.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "solver/base/memory.h"
#include "solver/base/text.h"
#include "storage/base/checksum.h"
#include "storage/base/files.h"

/* The start of the companion; the marks follow. */
struct header {
    struct draft_shape shape;
    size_t checksum; /* of the shape */
};

static size_t mark_place(size_t index)
{
    return sizeof(struct header) + index * sizeof(struct draft_mark);
}

/* Sets errno if it returns -1. */
static int open_companion(const char *path, int flags)
{
    char name[PATH_MAX];
    errno = ENAMETOOLONG;
    return text_format(name, sizeof name, "%s.done", path) ? open(name, flags | O_CLOEXEC, 0666)
                                                           : -1;
}

int draft_begin(const char *path, struct draft_shape shape, bool fresh, struct fault *fault)
{
    struct header header = {shape, checksum_add(0, &shape, sizeof shape)};
    int companion = open_companion(path, O_WRONLY | O_CREAT | (fresh ? O_TRUNC : 0));
    if (((companion >= 0 && ftruncate(companion, (off_t)mark_place(shape.slices)) == 0) ||
         FAIL_ERRNO(fault, errno, "Cannot write beside the result")) &&
        files_write(companion, &header, sizeof header, 0, fault)) {
        return companion;
    }
    files_close(companion);
    return -1;
}

bool draft_set_mark(int companion, size_t index, struct draft_mark mark, struct fault *fault)
{
    return files_write(companion, &mark, sizeof mark, mark_place(index), fault);
}

static bool fail_absent(struct fault *fault)
{
    return FAIL(fault, FAULT_NOT_FOUND, "No slice is done yet.");
}

static bool check_opened(int file, struct fault *fault)
{
    return file >= 0 || (errno == ENOENT ? fail_absent(fault)
                                         : FAIL_ERRNO(fault, errno, "Cannot open the result"));
}

/* A file that is not whole is just being made, or will be made again. */
static bool read_marks(struct draft *draft, int companion, struct fault *fault)
{
    struct header header;
    if (!files_read(companion, &header, sizeof header, 0, fault) ||
        header.checksum != checksum_add(0, &header.shape, sizeof header.shape)) {
        return fail_absent(fault);
    }
    size_t slices = header.shape.slices, size = header.shape.size, bytes;
    if (!files_size(draft->file, &bytes, fault)) {
        return false;
    }
    if (bytes < size_sum(header.shape.offset, size_product(slices, size * size * sizeof(float)))) {
        return fail_absent(fault);
    }
    draft->marks = memory_array(slices, sizeof *draft->marks);
    if (!draft->marks) {
        return FAIL_MEMORY(fault);
    }
    draft->shape = header.shape;
    return files_read(companion, draft->marks, slices * sizeof *draft->marks, mark_place(0),
                      fault) ||
           fail_absent(fault);
}

bool draft_open(struct draft *draft, const char *path, const char *published, struct fault *fault)
{
    *draft = (struct draft){.file = open(path, O_RDONLY | O_CLOEXEC)};
    if (draft->file < 0 && errno == ENOENT) {
        draft->file = open(published, O_RDONLY | O_CLOEXEC);
    }
    if (!check_opened(draft->file, fault)) {
        return false;
    }
    int companion = open_companion(path, O_RDONLY);
    bool ok = check_opened(companion, fault) && read_marks(draft, companion, fault);
    files_close(companion);
    return ok;
}

void draft_close(struct draft *draft)
{
    files_close(draft->file);
    free(draft->marks);
    *draft = (struct draft){.file = -1};
}

bool draft_read_slice(const struct draft *draft, size_t index, float *image, struct fault *fault)
{
    struct draft_shape shape = draft->shape;
    if (index >= shape.slices) {
        return FAIL(fault, FAULT_NOT_FOUND, "There is no slice %zu: they run from 0 to %zu.", index,
                    shape.slices - 1);
    }
    struct draft_mark mark = draft->marks[index];
    size_t bytes = shape.size * shape.size * sizeof *image;
    if (mark.done && !files_read(draft->file, image, bytes, shape.offset + index * bytes, fault)) {
        return false;
    }
    /* One that a crash has spoilt will be solved again. */
    return (mark.done && checksum_add(0, image, bytes) == mark.checksum) ||
           FAIL(fault, FAULT_CONFLICT,
                "Slice %zu is not done yet. The job's /slices lists those that are.", index);
}

static bool sample_line(const struct draft *draft, size_t slice, bool across_x, size_t index,
                        size_t step, float *line, struct fault *fault)
{
    size_t size = draft->shape.size,
           first = draft->shape.offset + slice * size * size * sizeof *line;
    if (!across_x) {
        return files_read(draft->file, line, size * sizeof *line,
                          first + index * size * sizeof *line, fault);
    }
    bool ok = true;
    for (size_t y = 0; ok && y < size; y++) {
        if (y % step == 0) {
            ok = files_read(draft->file, line + y, sizeof *line,
                            first + (y * size + index) * sizeof *line, fault);
        } else {
            line[y] = line[y - 1];
        }
    }
    return ok;
}

bool draft_sample_section(const struct draft *draft, bool across_x, size_t index, float *values,
                          struct fault *fault)
{
    enum { MOST_SAMPLES = 192 }; /* along each side, since each takes a read of its own */
    size_t size = draft->shape.size, slices = draft->shape.slices;
    size_t slice_step = across_x ? (slices - 1) / MOST_SAMPLES + 1 : 1;
    bool ok =
        index < size || FAIL(fault, FAULT_NOT_FOUND, "The planes go from 0 to %zu.", size - 1);
    for (size_t slice = 0; ok && slice < slices; slice++) {
        float *line = values + slice * size;
        if (!draft->marks[slice].done) {
            for (size_t i = 0; i < size; i++) {
                line[i] = NAN;
            }
        } else if (slice % slice_step && draft->marks[slice - 1].done) {
            memcpy(line, line - size, size * sizeof *line);
        } else {
            ok = sample_line(draft, slice, across_x, index, (size - 1) / MOST_SAMPLES + 1, line,
                             fault);
        }
    }
    return ok;
}
