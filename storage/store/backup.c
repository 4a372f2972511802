#include "storage/store/backup.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <unistd.h>

#include "storage/base/buffer.h"
#include "storage/live/pieces.h"
#include "storage/store/notes.h"
#include "storage/store/record.h"

struct backup {
    struct store from, to;
    struct store_reporter reporter;
    struct backup_totals *totals;
};

static bool copy_file(const char *from, const char *to, const char *name, struct fault *fault)
{
    int original = files_open(from, name, O_RDONLY, fault);
    int target = original < 0 ? -1 : files_open(to, name, O_WRONLY | O_CREAT | O_TRUNC, fault);
    size_t bytes;
    bool ok = target >= 0 && files_size(original, &bytes, fault) &&
              files_copy_range(original, 0, target, 0, bytes, fault);
    files_close(original);
    files_close(target);
    return ok;
}

/* One that is absent is no fault. */
static bool copy_folder(const char *folder, const char *draft, const char *name,
                        struct fault *fault)
{
    char from[PATH_MAX], to[PATH_MAX];
    if (!files_join(from, folder, name, fault) || !files_join(to, draft, name, fault)) {
        return false;
    }
    DIR *entries = opendir(from);
    if (!entries) {
        return errno == ENOENT || FAIL_ERRNO(fault, errno, "Cannot list its %s/", name);
    }
    bool ok = files_make_folder(to, fault);
    for (const struct dirent *entry; ok && (entry = readdir(entries));) {
        ok = entry->d_name[0] == '.' || copy_file(from, to, entry->d_name, fault);
    }
    closedir(entries);
    return ok;
}

/* The record is taken from its copy, since the original may be replaced at any moment. Each file
 * is verified as copied, so damage never takes the place of a sound copy. */
static bool copy_files(const char *folder, const char *draft, const char *id, struct fault *fault)
{
    json_t *record =
        copy_file(folder, draft, RECORD_FILE, fault) ? record_read(draft, id, fault) : NULL;
    json_t *files = json_object_get(record, "files");
    bool ok = record && (record_is_unfinished(record) ||
                         copy_folder(folder, draft,
                                     record_is_open(record) ? PIECES_FOLDER : "iterates", fault));
    ok = ok &&
         (copy_file(folder, draft, STORE_UPLOAD_FILE, fault) || fault->kind == FAULT_NOT_FOUND);
    for (void *at = json_object_iter(files); ok && at; at = json_object_iter_next(files, at)) {
        const char *name = json_object_iter_key(at);
        ok = (!strchr(name, '/') || FAIL(fault, FAULT_DAMAGED, "Its record names a path.")) &&
             copy_file(folder, draft, name, fault) &&
             record_verify_file(draft, record, name, fault);
    }
    json_decref(record);
    return ok;
}

static bool holds_for_good(const char *copy, const char *id)
{
    struct fault ignored;
    json_t *record = record_read(copy, id, &ignored);
    bool held = record && !record_is_unfinished(record) && !record_is_open(record);
    json_decref(record);
    return held;
}

static bool copy_item(const struct backup *backup, enum store_room room, const char *id,
                      struct fault *fault)
{
    char folder[PATH_MAX], draft[PATH_MAX], copy[PATH_MAX];
    store_path(&backup->from, folder, room, id, NULL);
    store_path(&backup->to, copy, room, id, NULL);
    if (holds_for_good(copy, id)) {
        backup->totals->kept++;
        return true;
    }
    bool ok = store_make_draft(&backup->to, draft, room, id, fault) &&
              copy_files(folder, draft, id, fault);
    if (ok) {
        files_remove(copy); /* of the job before it had ended */
        ok = files_publish(draft, copy, fault);
    }
    files_remove(draft);
    backup->totals->copied += ok;
    if (ok || access(folder, F_OK) != 0) { /* deleted meanwhile */
        return true;
    }
    backup->totals->failed++;
    backup->reporter.tell(backup->reporter.context, "not_copied", store_kind(room), id,
                          fault->detail);
    return fault->kind != FAULT_NO_SPACE;
}

static void note_id(void *ids, const char *id)
{
    buffer_add(ids, id, ID_SIZE);
}

/* A target with a database is a daemon's data folder, which a backup must not write into. */
static bool check_target(const struct backup *backup, struct fault *fault)
{
    return faccessat(backup->to.lock, DATABASE_FILE, F_OK, 0) != 0 ||
           FAIL(fault, FAULT_CONFLICT,
                "%s has a database, so a daemon uses it. Give a new folder, or an earlier backup.",
                backup->to.folder);
}

bool backup_folder(const char *from, const char *to, struct store_reporter reporter,
                   struct backup_totals *totals, struct fault *fault)
{
    struct backup backup = {.to.lock = -1, .reporter = reporter, .totals = totals};
    *totals = (struct backup_totals){0};
    bool ok = store_view(&backup.from, from, fault) && store_check_used(&backup.from, fault) &&
              store_take(&backup.to, to, fault) && check_target(&backup, fault);
    /* Notes come first, so that no watched scan counts as taken in a copy that lacks it. */
    ok = ok && notes_review(&backup.from, &backup.to, reporter, &totals->failed, fault);
    /* Jobs are listed first and copied last, so that each finds what it needs in the copy. */
    struct buffer ids[STORE_RECORDED_ROOMS] = {0};
    for (enum store_room room = STORE_RECORDED_ROOMS; ok && room-- > 0;) {
        store_visit(&backup.from, room, note_id, &ids[room]);
    }
    for (enum store_room room = 0; room < STORE_RECORDED_ROOMS; room++) {
        ok = ok && buffer_check(&ids[room], fault);
        for (size_t at = 0; ok && at < ids[room].length; at += ID_SIZE) {
            ok = copy_item(&backup, room, ids[room].bytes + at, fault);
        }
        buffer_release(&ids[room]);
    }
    store_close(&backup.to);
    return ok;
}
