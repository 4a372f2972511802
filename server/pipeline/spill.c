#include "server/pipeline/spill.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#include "server/runtime/clock.h"
#include "storage/base/files.h"

static const double shed_seconds = 0.0005;

struct mapping {
    struct spill *spill;
    struct mapping *next;
    void *address;
    size_t bytes;
    int file;
};

int spill_create_file(const char *folder, size_t bytes, struct fault *fault)
{
    char path[PATH_MAX];
    if (!files_join(path, folder, ".ripgd-XXXXXX", fault)) {
        return -1;
    }
    int file = mkostemp(path, O_CLOEXEC);
    if (file < 0 || unlink(path) != 0 || ftruncate(file, (off_t)bytes) != 0) {
        fault_set_errno(fault, errno, "Cannot make a working file");
        files_close(file);
        return -1;
    }
    return file;
}

static void unmap(void *object)
{
    struct mapping *mapping = object, **link = &mapping->spill->mappings;
    while (*link != mapping) {
        link = &(*link)->next;
    }
    *link = mapping->next;
    munmap(mapping->address, mapping->bytes);
    files_close(mapping->file);
    free(mapping);
}

/* The room is taken beforehand, since a store to a mapping cannot report a full disk. */
static void *map_file(int file, size_t bytes, struct fault *fault)
{
    int error = posix_fallocate(file, 0, (off_t)bytes);
    void *address =
        error ? MAP_FAILED : mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
    if (address == MAP_FAILED) {
        fault_set_errno(fault, error ? error : errno, "Cannot keep a slab's rays on disk");
        return NULL;
    }
    return address;
}

static void *take(void *context, size_t bytes, struct arena *arena)
{
    struct spill *spill = context;
    int file = spill_create_file(spill->folder, bytes, &spill->fault);
    struct mapping *mapping = malloc(sizeof *mapping);
    void *address = file >= 0 && (mapping || FAIL_MEMORY(&spill->fault))
                        ? map_file(file, bytes, &spill->fault)
                        : NULL;
    if (!address) {
        spill->failed = true;
        files_close(file);
        free(mapping);
        arena_fail(arena);
        return NULL;
    }
    *mapping = (struct mapping){spill, spill->mappings, address, bytes, file};
    spill->mappings = mapping;
    arena_adopt(arena, mapping, unmap);
    return arena->failed ? NULL : address;
}

struct arena spill_arena(struct spill *spill, size_t rays)
{
    spill->hook = (struct arena_spill){rays, spill, take};
    return (struct arena){.spill = &spill->hook};
}

bool spill_fail(const struct spill *spill, struct fault *fault)
{
    if (!spill->failed) {
        return FAIL_MEMORY(fault);
    }
    *fault = spill->fault;
    return false;
}

int spill_file(const struct spill *spill, const void *array)
{
    const struct mapping *mapping = spill->mappings;
    while (mapping && mapping->address != array) {
        mapping = mapping->next;
    }
    return mapping ? mapping->file : -1;
}

/* If the advice is not taken, the kernel still reclaims these pages when it needs them. */
void spill_shed(struct spill *spill)
{
    if (spill->mappings && clock_steady() >= spill->shed_at) {
        for (const struct mapping *mapping = spill->mappings; mapping; mapping = mapping->next) {
            madvise(mapping->address, mapping->bytes, MADV_DONTNEED);
        }
        spill->shed_at = clock_steady() + shed_seconds;
    }
}
