#include "storage/store/iterates.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "solver/base/memory.h"
#include "solver/base/text.h"
#include "storage/base/buffer.h"
#include "storage/export/npy.h"

enum { DENSE_CYCLES = 64, FEWEST_DENSE_CYCLES = 4, THINNING = 8, DENSE_BYTES = 256 << 20 };
enum { NAME_SIZE = 32 };

bool iterates_wanted(size_t cycle, size_t size)
{
    size_t dense = DENSE_CYCLES;
    while (dense > FEWEST_DENSE_CYCLES && dense * size * size * sizeof(float) > DENSE_BYTES) {
        dense /= 2;
    }
    size_t doubling = dense; /* the cycle lies in (doubling, 2 · doubling] */
    while (2 * doubling < cycle) {
        doubling *= 2;
    }
    return cycle <= dense || cycle % (doubling / size_max(1, dense / THINNING)) == 0;
}

bool iterates_write(const struct store *store, const char *job, size_t cycle, const float *image,
                    size_t size, struct fault *fault)
{
    char folder[PATH_MAX], draft[PATH_MAX], path[PATH_MAX], header[NPY_HEADER_SIZE];
    store_path(store, folder, STORE_JOBS, job, "iterates");
    text_format(draft, sizeof draft, "%s/draft", folder);
    text_format(path, sizeof path, "%s/%zu.npy", folder, cycle);
    npy_header(header, (size_t[]){size, size}, 2);
    if (access(folder, F_OK) != 0 && !files_make_folder(folder, fault)) {
        return false;
    }
    int file = files_open(folder, "draft", O_WRONLY | O_CREAT | O_TRUNC, fault);
    bool ok = file >= 0 && files_write(file, header, sizeof header, 0, fault) &&
              files_write(file, image, size * size * sizeof *image, sizeof header, fault) &&
              (rename(draft, path) == 0 || FAIL_ERRNO(fault, errno, "Cannot keep an iterate"));
    files_close(file);
    if (!ok) {
        unlink(draft);
    }
    return ok;
}

/* The image's side, or 0 if the file is not whole. */
static size_t stored_size(int file)
{
    struct fault fault;
    size_t bytes;
    char header[NPY_HEADER_SIZE], expected[NPY_HEADER_SIZE];
    if (!files_size(file, &bytes, &fault) || !files_read(file, header, sizeof header, 0, &fault)) {
        return 0;
    }
    size_t size = (size_t)sqrt((double)(bytes - sizeof header) / sizeof(float));
    npy_header(expected, (size_t[]){size, size}, 2);
    return memcmp(header, expected, sizeof header) == 0 ? size : 0;
}

float *iterates_read(const struct store *store, const char *job, size_t cycle, size_t *size,
                     struct fault *fault)
{
    char folder[PATH_MAX], name[NAME_SIZE];
    store_path(store, folder, STORE_JOBS, job, "iterates");
    text_format(name, sizeof name, "%zu.npy", cycle);
    int file = files_open(folder, name, O_RDONLY, fault);
    if (file < 0 && fault->kind != FAULT_NOT_FOUND) {
        return NULL;
    }
    *size = file < 0 ? 0 : stored_size(file);
    float *image = NULL;
    if (*size == 0) {
        fault_set(fault, FAULT_NOT_FOUND, "",
                  "The iterate of cycle %zu has not been reached, or was not kept. "
                  "/v1/jobs/%s/iterates lists those that there are.",
                  cycle, job);
    } else if (!(image = memory_array(*size * *size, sizeof *image))) {
        fault_set_memory(fault);
    } else if (!files_read(file, image, *size * *size * sizeof *image, NPY_HEADER_SIZE, fault)) {
        free(image);
        image = NULL;
    }
    files_close(file);
    return image;
}

static int compare_cycles(const void *left, const void *right)
{
    size_t a = *(const size_t *)left, b = *(const size_t *)right;
    return (a > b) - (a < b);
}

bool iterates_list(const struct store *store, const char *job, size_t **cycles, size_t *count,
                   struct fault *fault)
{
    *cycles = NULL;
    *count = 0;
    char path[PATH_MAX];
    store_path(store, path, STORE_JOBS, job, "iterates");
    DIR *folder = opendir(path);
    if (!folder) {
        return errno == ENOENT || FAIL_ERRNO(fault, errno, "Cannot list the iterates");
    }
    struct buffer found = {0};
    for (const struct dirent *entry; (entry = readdir(folder));) {
        char *suffix;
        size_t cycle = strtoull(entry->d_name, &suffix, 10);
        if (strcmp(suffix, ".npy") == 0) {
            buffer_add(&found, &cycle, sizeof cycle);
        }
    }
    closedir(folder);
    if (found.failed) {
        buffer_release(&found);
        return FAIL_MEMORY(fault);
    }
    *cycles = (size_t *)(void *)found.bytes;
    *count = found.length / sizeof **cycles;
    if (*cycles) {
        qsort(*cycles, *count, sizeof **cycles, compare_cycles);
    }
    return true;
}
