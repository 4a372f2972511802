/* Only regular files and folders are ever made, so that no later member, and no link in an HDF5
 * file, can be led out of the folder. */
#include "storage/ingest/unpack.h"

#include <archive.h>
#include <archive_entry.h>
#include <errno.h>
#include <fcntl.h>
#include <jansson.h>
#include <libgen.h>
#include <string.h>
#include <unistd.h>

#include "solver/base/memory.h"
#include "solver/base/text.h"
#include "storage/base/files.h"
#include "storage/ingest/sandbox.h"

enum { READ_BYTES = 1 << 20 };

struct unpacking {
    struct archive *archive;
    const char *folder;
    size_t limit, bytes;
    struct file_list *files;
    json_t *links; /* each link's name, and that of its target */
};

static struct archive *open_archive(const char *path)
{
    struct archive *archive = archive_read_new();
    if (!archive) {
        return NULL;
    }
    archive_read_support_format_tar(archive);
    /* Zip is known by its first bytes only, since the end of an HDF5 file could pass for its index.
     */
    archive_read_support_format_zip_streamable(archive);
    archive_read_support_filter_gzip(archive);
    archive_read_support_filter_bzip2(archive);
    archive_read_support_filter_xz(archive);
    archive_read_support_filter_zstd(archive);
    if (archive_read_open_filename(archive, path, READ_BYTES) != ARCHIVE_OK) {
        archive_read_free(archive);
        return NULL;
    }
    return archive;
}

static bool has_member(int status)
{
    return status == ARCHIVE_OK || status == ARCHIVE_WARN;
}

bool unpack_is_archive(const char *path)
{
    struct archive *archive = open_archive(path);
    struct archive_entry *member;
    bool packed = archive && has_member(archive_read_next_header(archive, &member));
    archive_read_free(archive);
    return packed;
}

/* Joins `base` and `name` without a leading slash, "." or "..". False if that leaves the folder. */
static bool normalise(char clean[PATH_MAX], const char *base, const char *name)
{
    char parts[PATH_MAX];
    clean[0] = '\0';
    bool ok = text_format(parts, sizeof parts, "%s/%s", name[0] == '/' ? "" : base, name);
    char *rest;
    for (char *part = strtok_r(parts, "/", &rest); ok && part; part = strtok_r(NULL, "/", &rest)) {
        if (strcmp(part, "..") == 0) {
            char *slash = strrchr(clean, '/');
            ok = clean[0];
            *(slash ? slash : clean) = '\0';
        } else if (strcmp(part, ".") != 0) {
            ok = text_append(clean, PATH_MAX, "%s%s", *clean ? "/" : "", part);
        }
    }
    return ok;
}

static bool fail_damaged(const struct unpacking *unpacking, struct fault *fault)
{
    const char *reason = archive_error_string(unpacking->archive);
    return FAIL(fault, FAULT_UNUSABLE_FILE,
                "The archive is truncated or damaged (%s). Make it again, and send it again.",
                reason ? reason : "no reason given");
}

/* Makes the member's folder, and removes an earlier member of the same name. */
static bool clear_place(const struct unpacking *unpacking, const char *name, char path[PATH_MAX],
                        struct fault *fault)
{
    char parent[PATH_MAX];
    if (!files_join(path, unpacking->folder, name, fault)) {
        return false;
    }
    text_copy(parent, sizeof parent, path);
    unlink(path);
    return files_make_folder(dirname(parent), fault);
}

static bool claim(struct unpacking *unpacking, size_t start, size_t length, struct fault *fault)
{
    size_t left = unpacking->limit - unpacking->bytes;
    return (start <= left && length <= left - start) ||
           FAIL(fault, FAULT_TOO_LARGE,
                "The archive unpacks to more than the limit of %.4g GB. Send fewer files, or raise "
                "the limit.",
                (double)unpacking->limit / 1e9);
}

static bool copy_data(struct unpacking *unpacking, int file, size_t size, struct fault *fault)
{
    const void *data;
    size_t length;
    la_int64_t offset;
    int status;
    while ((status = archive_read_data_block(unpacking->archive, &data, &length, &offset)) ==
           ARCHIVE_OK) {
        if (!claim(unpacking, (size_t)offset, length, fault) ||
            !files_write(file, data, length, (size_t)offset, fault)) {
            return false;
        }
        size = size_max(size, (size_t)offset + length);
    }
    if (status != ARCHIVE_EOF) {
        return fail_damaged(unpacking, fault);
    }
    unpacking->bytes += size;
    /* A sparse member may end in a hole. */
    return ftruncate(file, (off_t)size) == 0 || FAIL_ERRNO(fault, errno, "Cannot unpack a file");
}

static bool unpack_file(struct unpacking *unpacking, const char *name, size_t size,
                        struct fault *fault)
{
    char path[PATH_MAX];
    if (!claim(unpacking, 0, size, fault)) {
        return false;
    }
    int file = clear_place(unpacking, name, path, fault)
                   ? files_open(unpacking->folder, name, O_WRONLY | O_CREAT | O_EXCL, fault)
                   : -1;
    if (file < 0 && fault->kind != FAULT_NO_SPACE) {
        return FAIL(fault, FAULT_UNUSABLE_FILE,
                    "The archive's member %s has too long a name, or clashes with another.", name);
    }
    sandbox_allow_work(size);
    bool ok = file >= 0 && copy_data(unpacking, file, size, fault) &&
              file_list_add(unpacking->files, name, fault);
    files_close(file);
    return ok;
}

static bool unpack_member(struct unpacking *unpacking, struct archive_entry *member,
                          struct fault *fault)
{
    const char *stored = archive_entry_pathname(member);
    char name[PATH_MAX];
    if (!stored || !normalise(name, "", stored)) {
        return FAIL(fault, FAULT_UNUSABLE_FILE,
                    "The archive's member %s lies outside it. Make the archive from a folder that "
                    "holds all the files.",
                    stored ? stored : "(whose name cannot be read)");
    }
    const char *hard = archive_entry_hardlink(member);
    const char *soft = archive_entry_symlink(member);
    if (hard || soft) {
        char parent[PATH_MAX], target[PATH_MAX];
        text_copy(parent, sizeof parent, name);
        return !normalise(target, hard ? "" : dirname(parent), hard ? hard : soft) ||
               json_object_set_new_nocheck(unpacking->links, name, json_string_nocheck(target)) ==
                   0 ||
               FAIL_MEMORY(fault);
    }
    return archive_entry_filetype(member) != AE_IFREG ||
           unpack_file(unpacking, name, (size_t)archive_entry_size(member), fault);
}

/* A link to a file of the archive becomes another name of that file. Any other is left out. */
static void make_links(const struct unpacking *unpacking)
{
    const char *name;
    json_t *target;
    json_object_foreach(unpacking->links, name, target)
    {
        char from[PATH_MAX], to[PATH_MAX];
        struct fault ignored;
        if (files_join(from, unpacking->folder, json_string_value(target), &ignored) &&
            clear_place(unpacking, name, to, &ignored) && link(from, to) != 0) {
            continue; /* a scan that needs it is then refused for a missing file */
        }
    }
}

static bool unpack_members(struct unpacking *unpacking, struct fault *fault)
{
    for (size_t count = 0; count < FOLDER_MAX_FILES; count++) {
        struct archive_entry *member;
        int status = archive_read_next_header(unpacking->archive, &member);
        if (status == ARCHIVE_EOF) {
            make_links(unpacking);
            return true;
        }
        if (!(has_member(status) || fail_damaged(unpacking, fault)) ||
            !unpack_member(unpacking, member, fault)) {
            return false;
        }
    }
    return FAIL(fault, FAULT_TOO_LARGE, "The archive has over %d members. Send one scan at a time.",
                FOLDER_MAX_FILES);
}

bool unpack_archive(const char *path, const char *folder, size_t limit, struct file_list *files,
                    struct fault *fault)
{
    struct unpacking unpacking = {open_archive(path), folder, limit, .files = files,
                                  .links = json_object()};
    bool ok = ((unpacking.archive && unpacking.links) || FAIL_MEMORY(fault)) &&
              files_make_folder(folder, fault) && unpack_members(&unpacking, fault);
    archive_read_free(unpacking.archive);
    json_decref(unpacking.links);
    return ok;
}
