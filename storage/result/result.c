/* HDF5 makes the file and later adds the provenance; in between, slices are plain reads and writes.
 *
 * HDF5 has no journal, so a crash while it adds the provenance could leave the file unreadable. An
 * unfinished result therefore has a companion, PATH.undo, with every byte that lies outside the
 * slices. Putting those back returns the file to how it was made, and keeps the slices. */
#include "storage/result/result.h"

#include <errno.h>
#include <fcntl.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <unistd.h>

#include "solver/base/memory.h"
#include "solver/base/text.h"
#include "storage/base/checksum.h"
#include "storage/base/files.h"
#include "storage/result/draft.h"

enum { EARLY_SYNC_BYTES = 1 << 20 }; /* smaller slices reach the disk better together */

enum { SMALL_BYTES = 32 << 20 };

struct result {
    int file;
    int marks; /* the companion of draft.h; -1 in a finished result */
    struct result_layout layout;
    size_t offset;
    _Atomic uint32_t *checksums; /* one a slice; NULL in a result of release 0.1.0 */
    char path[PATH_MAX], undo_path[PATH_MAX];
};

/* The start of PATH.undo; the bytes before the slices follow, then those after them. */
struct undo_header {
    size_t slices_start, slices_end, file_end;
    size_t checksum; /* of all that follows */
};

static size_t slice_bytes(const struct result *result)
{
    return result->layout.size * result->layout.size * sizeof(float);
}

static struct range slice_place(const struct result *result, size_t index)
{
    size_t begin = result->offset + index * slice_bytes(result);
    return (struct range){begin, begin + slice_bytes(result)};
}

static bool fail_damaged(struct fault *fault, const char *how)
{
    return FAIL(fault, FAULT_DAMAGED,
                "The job's result.h5 is damaged: %s. Restore the job's folder from a backup, or "
                "submit the job again.",
                how);
}

static bool checksum_undo(int undo, const struct undo_header *header, uint32_t *sum,
                          struct fault *fault)
{
    size_t bytes = header->slices_start + header->file_end - header->slices_end;
    *sum = checksum_add(0, header, offsetof(struct undo_header, checksum));
    return checksum_add_file(sum, undo, (struct range){sizeof *header, sizeof *header + bytes},
                             fault);
}

static bool save_undo(struct result *result, struct fault *fault)
{
    int undo = open(result->undo_path, O_RDWR | O_CREAT | O_TRUNC | O_CLOEXEC, 0666);
    if (undo < 0) {
        return FAIL_ERRNO(fault, errno, "Cannot write beside the result");
    }
    struct undo_header header = {
        .slices_start = result->offset,
        .slices_end = slice_place(result, result->layout.slices).begin,
    };
    uint32_t sum = 0;
    bool ok =
        files_size(result->file, &header.file_end, fault) &&
        files_copy_range(result->file, 0, undo, sizeof header, header.slices_start, fault) &&
        files_copy_range(result->file, header.slices_end, undo, sizeof header + header.slices_start,
                         header.file_end - header.slices_end, fault) &&
        checksum_undo(undo, &header, &sum, fault);
    header.checksum = sum;
    ok = ok && files_write(undo, &header, sizeof header, 0, fault);
    close(undo);
    return ok;
}

/* If the file was truncated, the lost slices become zeros, and then fail their checksums. */
static bool apply_undo(struct result *result, struct fault *fault)
{
    int undo = open(result->undo_path, O_RDONLY | O_CLOEXEC);
    if (undo < 0) {
        return FAIL_ERRNO(fault, errno, "Cannot go on with the unfinished result");
    }
    struct undo_header header;
    uint32_t sum;
    bool ok = files_read(undo, &header, sizeof header, 0, fault) &&
              checksum_undo(undo, &header, &sum, fault) &&
              (sum == header.checksum || fail_damaged(fault, "its companion has changed")) &&
              files_copy_range(undo, sizeof header, result->file, 0, header.slices_start, fault) &&
              files_copy_range(undo, sizeof header + header.slices_start, result->file,
                               header.slices_end, header.file_end - header.slices_end, fault) &&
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
    result->marks = -1;
    bool named = text_copy(result->path, PATH_MAX, path) &&
                 text_format(result->undo_path, PATH_MAX, "%s.undo", path);
    result->file = named ? open(path, (writable ? O_RDWR : O_RDONLY) | O_CLOEXEC) : -1;
    if (result->file < 0) {
        int error = named ? errno : ENAMETOOLONG;
        if (error == ENOENT) {
            fail_damaged(fault, "the file is missing");
        } else {
            fault_set_errno(fault, error, "Cannot open the result");
        }
        free(result);
        return NULL;
    }
    return result;
}

/* HDF5 itself refuses a file that is shorter than it was written. */
static bool read_layout(struct result *result, bool finished, struct fault *fault)
{
    uint32_t *stored = NULL;
    if (!nexus_read_layout(result->path, &result->layout, &result->offset, &stored, fault)) {
        return fault->kind == FAULT_DAMAGED &&
               fail_damaged(fault, "it is cut short or overwritten");
    }
    if (finished && !stored) {
        return true;
    }
    result->checksums = memory_array(result->layout.slices, sizeof *result->checksums);
    for (size_t i = 0; result->checksums && i < result->layout.slices; i++) {
        atomic_init(&result->checksums[i], stored ? stored[i] : 0);
    }
    free(stored);
    return result->checksums || FAIL_MEMORY(fault);
}

static bool begin_marks(struct result *result, bool fresh, struct fault *fault)
{
    struct draft_shape shape = {result->layout.slices, result->layout.size, result->offset};
    result->marks = draft_begin(result->path, shape, fresh, fault);
    return result->marks >= 0;
}

struct result *result_create(const char *path, const struct result_layout *layout,
                             struct fault *fault)
{
    struct result *result = nexus_create(path, layout, fault) ? open_file(path, true, fault) : NULL;
    if (!result || !read_layout(result, false, fault) || !save_undo(result, fault) ||
        !begin_marks(result, true, fault)) {
        result_close(result);
        unlink(path);
        return NULL;
    }
    return result;
}

struct result *result_open(const char *path, bool writable, struct fault *fault)
{
    struct result *result = open_file(path, writable, fault);
    if (result &&
        ((writable && !apply_undo(result, fault)) || !read_layout(result, !writable, fault) ||
         (writable && !begin_marks(result, false, fault)))) {
        result_close(result);
        return NULL;
    }
    return result;
}

void result_close(struct result *result)
{
    if (result) {
        close(result->file);
        files_close(result->marks);
        free(result->checksums);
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

const char *result_path(const struct result *result)
{
    return result->path;
}

struct planes result_planes(const struct result *result)
{
    return (struct planes){result->layout.slices, result->layout.size, result->file, -1,
                           .offset = result->offset};
}

bool result_has_checksums(const struct result *result)
{
    return result->checksums;
}

bool result_check_index(size_t index, size_t count, struct fault *fault)
{
    return index < count ||
           FAIL(fault, FAULT_NOT_FOUND, "There is no slice %zu: they run from 0 to %zu.", index,
                count - 1);
}

static bool check_slice(const struct result *result, size_t index, uint32_t sum,
                        struct fault *fault)
{
    if (!result->checksums || sum == result->checksums[index]) {
        return true;
    }
    char how[64];
    text_format(how, sizeof how, "slice %zu does not match its checksum", index);
    return fail_damaged(fault, how);
}

bool result_read_slice(const struct result *result, size_t index, float *image, struct fault *fault)
{
    size_t bytes = slice_bytes(result);
    return result_check_index(index, result->layout.slices, fault) &&
           files_read(result->file, image, bytes, slice_place(result, index).begin, fault) &&
           check_slice(result, index, checksum_add(0, image, bytes), fault);
}

bool result_verify_slice(const struct result *result, size_t index, struct fault *fault)
{
    uint32_t sum = 0;
    bool sound = checksum_add_file(&sum, result->file, slice_place(result, index), fault) &&
                 check_slice(result, index, sum, fault);
    return (result->marks < 0 ||
            draft_set_mark(result->marks, index, (struct draft_mark){sound, sum}, fault)) &&
           sound;
}

bool result_is_small(const struct result *result)
{
    return result->layout.slices * slice_bytes(result) <= SMALL_BYTES;
}

uint32_t result_slice_checksum(const struct result *result, size_t index)
{
    return result->checksums[index];
}

void result_expect_slice(struct result *result, size_t index, uint32_t checksum)
{
    result->checksums[index] = checksum;
}

bool result_file_bytes(const struct result *result, size_t *bytes, struct fault *fault)
{
    return files_size(result->file, bytes, fault);
}

bool result_file_checksum(const struct result *result, uint32_t *sum, struct fault *fault)
{
    size_t known = result->checksums ? result->layout.slices : 0, bytes;
    *sum = 0;
    if (!result_file_bytes(result, &bytes, fault) ||
        !checksum_add_file(sum, result->file, (struct range){0, result->offset}, fault)) {
        return false;
    }
    for (size_t i = 0; i < known; i++) {
        *sum = checksum_join(*sum, result->checksums[i], slice_bytes(result));
    }
    return checksum_add_file(sum, result->file,
                             (struct range){slice_place(result, known).begin, bytes}, fault);
}

bool result_read_bytes(const struct result *result, struct result_cursor *cursor, size_t offset,
                       void *data, size_t bytes, struct fault *fault)
{
    if (!files_read(result->file, data, bytes, offset, fault)) {
        return false;
    }
    size_t end = size_min(offset + bytes, slice_place(result, result->layout.slices).begin);
    for (size_t at = size_max(offset, result->offset); result->checksums && at < end;) {
        size_t index = (at - result->offset) / slice_bytes(result);
        struct range slice = slice_place(result, index);
        size_t stop = size_min(end, slice.end);
        if (at == slice.begin) {
            *cursor = (struct result_cursor){.next = at};
        }
        if (at == cursor->next) {
            cursor->sum = checksum_add(cursor->sum, (char *)data + (at - offset), stop - at);
            cursor->next = stop;
            if (stop == slice.end && !check_slice(result, index, cursor->sum, fault)) {
                return false;
            }
        }
        at = stop;
    }
    return true;
}

bool result_write_slice(struct result *result, size_t index, const float *image,
                        struct fault *fault)
{
    size_t bytes = slice_bytes(result);
    if (!result_check_index(index, result->layout.slices, fault)) {
        return false;
    }
    uint32_t sum = checksum_add(0, image, bytes);
    result->checksums[index] = sum;
    size_t offset = slice_place(result, index).begin;
    if (!files_write(result->file, image, bytes, offset, fault)) {
        return false;
    }
    if (bytes >= EARLY_SYNC_BYTES) {
        files_start_sync(result->file, offset, bytes);
    }
    return draft_set_mark(result->marks, index, (struct draft_mark){true, sum}, fault);
}

bool result_sync(struct result *result, struct fault *fault)
{
    return files_sync(result->undo_path, fault) &&
           (fdatasync(result->file) == 0 || FAIL_ERRNO(fault, errno, "Cannot sync the result"));
}

bool result_finish(struct result *result, const struct result_provenance *provenance,
                   struct fault *fault)
{
    size_t slices = result->layout.slices;
    uint32_t *checksums = memory_array(slices, sizeof *checksums);
    for (size_t i = 0; checksums && i < slices; i++) {
        checksums[i] = result->checksums[i];
    }
    bool ok = (checksums || FAIL_MEMORY(fault)) &&
              nexus_add_provenance(result->path, slices, checksums, provenance, fault);
    free(checksums);
    return ok;
}
