#include "server/watch/listing.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>

#include "solver/base/memory.h"
#include "solver/base/text.h"
#include "storage/base/files.h"
#include "storage/base/folder.h"

static enum name_kind kind_of(DIR *folder, const struct dirent *entry)
{
    struct stat status;
    unsigned type = entry->d_type;
    if (type == DT_UNKNOWN &&
        fstatat(dirfd(folder), entry->d_name, &status, AT_SYMLINK_NOFOLLOW) == 0) {
        type = IFTODT(status.st_mode);
    }
    return type == DT_REG   ? names_judge_file(entry->d_name)
           : type == DT_DIR ? names_judge_folder(entry->d_name)
                            : NAME_STRAY;
}

static int compare_listed(const void *a, const void *b)
{
    return strcmp(((const struct listed *)a)->name, ((const struct listed *)b)->name);
}

/* Each name is kept after a byte for its kind. */
static bool read_names(struct listing *listing, const char *name, size_t *count,
                       struct fault *fault)
{
    for (const struct dirent *entry; (errno = 0, entry = readdir(listing->folder));) {
        char kind = (char)kind_of(listing->folder, entry);
        if (kind != NAME_STRAY) {
            buffer_add(&listing->names, &kind, 1);
            buffer_add(&listing->names, entry->d_name, strlen(entry->d_name) + 1);
            ++*count;
        }
    }
    return (errno == 0 || FAIL_ERRNO(fault, errno, "Cannot list %s", name)) &&
           buffer_check(&listing->names, fault);
}

bool listing_open(struct listing *listing, int at, const char *name, struct fault *fault)
{
    int file = openat(at, name, O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
    *listing = (struct listing){.folder = file < 0 ? NULL : fdopendir(file)};
    if (!listing->folder) {
        fault_set_errno(fault, errno, "Cannot list %s", name);
        files_close(file);
        return false;
    }
    size_t count = 0;
    if (!read_names(listing, name, &count, fault)) {
        return false;
    }
    listing->entries = memory_array(count + 1, sizeof *listing->entries);
    if (!listing->entries) {
        return FAIL_MEMORY(fault);
    }
    for (const char *next = listing->names.bytes; listing->count < count;
         next += strlen(next) + 1) {
        listing->entries[listing->count++] = (struct listed){next + 1, (enum name_kind)next[0]};
    }
    qsort(listing->entries, count, sizeof *listing->entries, compare_listed);
    return true;
}

void listing_close(struct listing *listing)
{
    if (listing->folder) {
        closedir(listing->folder);
    }
    free(listing->entries);
    buffer_release(&listing->names);
    *listing = (struct listing){0};
}

/* SplitMix64's last step. */
static uint64_t stir(uint64_t mark, uint64_t value)
{
    mark = (mark ^ value) + 0x9E3779B97F4A7C15U;
    mark = (mark ^ mark >> 30) * 0xBF58476D1CE4E5B9U;
    mark = (mark ^ mark >> 27) * 0x94D049BB133111EBU;
    return (mark ^ mark >> 31) >> 1;
}

static uint64_t stir_time(uint64_t mark, struct timespec time)
{
    return stir(stir(mark, (uint64_t)time.tv_sec), (uint64_t)time.tv_nsec);
}

uint64_t mark_of_text(const char *text)
{
    uint64_t mark = 0;
    while (*text) {
        mark = stir(mark, (unsigned char)*text++);
    }
    return mark;
}

uint64_t mark_of_contents(const struct stat *status)
{
    return stir_time(stir(0, (uint64_t)status->st_size), status->st_mtim) | 1;
}

uint64_t mark_of_file(const char *name, const struct stat *status)
{
    return stir_time(stir(mark_of_text(name), mark_of_contents(status)), status->st_ctim);
}

uint64_t mark_of_entries(const struct listing *listing, unsigned kinds, const char *prefix)
{
    size_t low = 0, length = strlen(prefix);
    for (size_t high = listing->count; low < high;) {
        size_t middle = (low + high) / 2;
        bool before = strcmp(listing->entries[middle].name, prefix) < 0;
        low = before ? middle + 1 : low;
        high = before ? high : middle;
    }
    uint64_t mark = 0;
    for (; low < listing->count && strncmp(listing->entries[low].name, prefix, length) == 0;
         low++) {
        struct listed entry = listing->entries[low];
        struct stat status;
        if ((kinds >> entry.kind & 1) &&
            fstatat(dirfd(listing->folder), entry.name, &status, AT_SYMLINK_NOFOLLOW) == 0) {
            mark ^= mark_of_file(entry.name, &status);
        }
    }
    return mark;
}

static uint64_t mark_of_link(const char *root, const char *home, char *link)
{
    char real[PATH_MAX];
    struct stat status;
    for (char *slash = link; (slash = strchr(slash, '\\'));) {
        *slash = '/';
    }
    for (const char *tail = link; tail; tail = strchr(tail, '/') ? strchr(tail, '/') + 1 : NULL) {
        if (folder_resolve(root, home, tail, real) == S_IFREG && stat(real, &status) == 0) {
            return mark_of_file(link, &status);
        }
    }
    return 0;
}

uint64_t mark_of_links(const char *root, const char *master, const json_t *links)
{
    char home[PATH_MAX], link[PATH_MAX];
    uint64_t mark = 0;
    if (json_object_size(links) == 0 || !text_format(home, sizeof home, "%s/%s", root, master)) {
        return mark;
    }
    *basename(home) = '\0';
    json_t *all = (json_t *)links;
    for (void *at = json_object_iter(all); at; at = json_object_iter_next(all, at)) {
        if (folder_unescape(json_object_iter_key(at), link)) {
            mark ^= mark_of_link(root, home, link);
        }
    }
    return mark;
}
