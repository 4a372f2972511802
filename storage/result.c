/* HDF5 makes the file and later adds the record; in between, slices are plain reads and writes.
 *
 * HDF5 has no journal, so a crash while it adds the record could leave the file unreadable. An
 * unfinished result therefore has a companion, PATH.undo, with every byte that lies outside the
 * slices. Putting those back returns the file to how it was made, and keeps the slices. */
#include "storage/result.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

#include "solver/base/memory.h"
#include "solver/base/text.h"
#include "storage/export/nexus.h"
#include "storage/files.h"

struct result {
    int file;
    struct result_layout layout;
    size_t offset;
    char path[PATH_MAX], undo_path[PATH_MAX];
};

/* Opens the companion; the bytes before the slices follow, then those after them. */
struct undo_header {
    size_t slices_start, slices_end, file_end;
};

static size_t slice_bytes(const struct result *result)
{
    return result->layout.size * result->layout.size * sizeof(float);
}

static bool copy_range(int from, size_t from_offset, int to, size_t to_offset, size_t bytes,
                       struct fault *fault)
{
    char buffer[16384];
    for (size_t done = 0; done < bytes; done += sizeof buffer) {
        size_t count = size_min(sizeof buffer, bytes - done);
        if (!files_read(from, buffer, count, from_offset + done, fault) ||
            !files_write(to, buffer, count, to_offset + done, fault)) {
            return false;
        }
    }
    return true;
}

static bool save_undo(struct result *result, struct fault *fault)
{
    int undo = open(result->undo_path, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0666);
    if (undo < 0) {
        return FAIL_ERRNO(fault, errno, "Cannot write beside the result");
    }
    struct undo_header header = {
        .slices_start = result->offset,
        .slices_end = result->offset + result->layout.slices * slice_bytes(result),
    };
    bool ok = files_size(result->file, &header.file_end, fault) &&
              files_write(undo, &header, sizeof header, 0, fault) &&
              copy_range(result->file, 0, undo, sizeof header, header.slices_start, fault) &&
              copy_range(result->file, header.slices_end, undo, sizeof header + header.slices_start,
                         header.file_end - header.slices_end, fault);
    close(undo);
    return ok;
}

static bool apply_undo(struct result *result, struct fault *fault)
{
    int undo = open(result->undo_path, O_RDONLY | O_CLOEXEC);
    if (undo < 0) {
        return FAIL_ERRNO(fault, errno, "Cannot go on with the unfinished result");
    }
    struct undo_header header;
    size_t bytes = 0;
    /* Restoring the length of a file that was cut would turn its lost slices into zeros. */
    bool ok = files_read(undo, &header, sizeof header, 0, fault) &&
              files_size(result->file, &bytes, fault) &&
              (bytes >= header.slices_end ||
               FAIL(fault, FAULT_SYSTEM, "The unfinished result has been cut short.")) &&
              copy_range(undo, sizeof header, result->file, 0, header.slices_start, fault) &&
              copy_range(undo, sizeof header + header.slices_start, result->file, header.slices_end,
                         header.file_end - header.slices_end, fault) &&
              (ftruncate(result->file, (off_t)header.file_end) == 0 ||
               FAIL_ERRNO(fault, errno, "Cannot restore the unfinished result"));
    close(undo);
    return ok;
}

static struct result *open_file(const char *path, bool writable, struct fault *fault)
{
    struct result *result = calloc(1, sizeof *result);
    if (!result) {
        fault_set_memory(fault);
        return NULL;
    }
    bool named = text_copy(result->path, PATH_MAX, path) &&
                 text_format(result->undo_path, PATH_MAX, "%s.undo", path);
    result->file = named ? open(path, (writable ? O_RDWR : O_RDONLY) | O_CLOEXEC) : -1;
    if (result->file < 0) {
        int error = named ? errno : ENAMETOOLONG;
        fault_set_errno(fault, error, "Cannot open the result");
        fault->kind = error == ENOENT ? FAULT_NOT_FOUND : fault->kind;
        free(result);
        return NULL;
    }
    return result;
}

static bool read_layout(struct result *result, struct fault *fault)
{
    return nexus_read_layout(result->path, &result->layout, &result->offset, fault);
}

struct result *result_create(const char *path, const struct result_layout *layout,
                             struct fault *fault)
{
    struct result *result = nexus_create(path, layout, fault) ? open_file(path, true, fault) : NULL;
    if (!result || !read_layout(result, fault) || !save_undo(result, fault)) {
        result_close(result);
        unlink(path);
        return NULL;
    }
    return result;
}

struct result *result_open(const char *path, bool writable, struct fault *fault)
{
    struct result *result = open_file(path, writable, fault);
    if (result && ((writable && !apply_undo(result, fault)) || !read_layout(result, fault))) {
        result_close(result);
        return NULL;
    }
    return result;
}

void result_close(struct result *result)
{
    if (result) {
        close(result->file);
        free(result);
    }
}

struct result_layout result_layout(const struct result *result)
{
    return result->layout;
}

size_t result_offset(const struct result *result)
{
    return result->offset;
}

static bool check_index(size_t index, size_t count, struct fault *fault)
{
    return index < count ||
           FAIL(fault, FAULT_NOT_FOUND, "There is no slice %zu: they run from 0 to %zu.", index,
                count - 1);
}

bool result_read_slice(const struct result *result, size_t index, float *image, struct fault *fault)
{
    size_t bytes = slice_bytes(result);
    return check_index(index, result->layout.slices, fault) &&
           files_read(result->file, image, bytes, result->offset + index * bytes, fault);
}

bool result_read_section(const struct result *result, enum result_axis axis, size_t index,
                         float *image, struct fault *fault)
{
    if (axis == RESULT_AXIS_Z) {
        return result_read_slice(result, index, image, fault);
    }
    size_t size = result->layout.size, line = size * sizeof(float);
    float *slice = axis == RESULT_AXIS_X ? memory_array(size, line) : NULL;
    bool ok =
        check_index(index, size, fault) && (axis == RESULT_AXIS_Y || slice || FAIL_MEMORY(fault));
    for (size_t z = 0; ok && z < result->layout.slices; z++) {
        if (!slice) {
            size_t offset = result->offset + (z * size + index) * line;
            ok = files_read(result->file, image + z * size, line, offset, fault);
            continue;
        }
        ok = result_read_slice(result, z, slice, fault);
        for (size_t y = 0; y < size; y++) {
            image[z * size + y] = slice[y * size + index];
        }
    }
    free(slice);
    return ok;
}

bool result_write_slice(struct result *result, size_t index, const float *image,
                        struct fault *fault)
{
    size_t bytes = slice_bytes(result);
    return check_index(index, result->layout.slices, fault) &&
           files_write(result->file, image, bytes, result->offset + index * bytes, fault);
}

bool result_sync(struct result *result, struct fault *fault)
{
    return files_sync(result->undo_path, fault) &&
           (fdatasync(result->file) == 0 || FAIL_ERRNO(fault, errno, "Cannot sync the result"));
}

bool result_finish(struct result *result, const struct result_record *record, struct fault *fault)
{
    return nexus_add_record(result->path, result->layout.slices, record, fault);
}
