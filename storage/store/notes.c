#include "storage/store/notes.h"

#include <dirent.h>
#include <errno.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "solver/base/text.h"
#include "storage/base/checksum.h"
#include "storage/base/digest.h"

#define SUFFIX ".json"

static const char *const shelf_names[NOTE_SHELVES] = {"recipes", "watched"};

struct note_place {
    char folder[PATH_MAX], name[NOTE_KEY_DIGITS + sizeof SUFFIX];
};

static struct note_place place_of(const struct store *store, enum note_shelf shelf,
                                  struct note_key key)
{
    struct note_place place;
    text_format(place.folder, sizeof place.folder, "%s/%s", store->folder, shelf_names[shelf]);
    text_format(place.name, sizeof place.name, "%s" SUFFIX, key.text);
    return place;
}

struct note_key notes_key(const char *name)
{
    char digest[DIGEST_TEXT_SIZE];
    struct note_key key = {0};
    digest_bytes(name, strlen(name), digest);
    memcpy(key.text, digest, NOTE_KEY_DIGITS);
    return key;
}

json_t *notes_read(const struct store *store, enum note_shelf shelf, struct note_key key,
                   struct fault *fault)
{
    struct note_place place = place_of(store, shelf, key);
    return checksum_read_json(place.folder, place.name, fault);
}

bool notes_write(const struct store *store, enum note_shelf shelf, struct note_key key,
                 const json_t *note, struct fault *fault)
{
    struct note_place place = place_of(store, shelf, key);
    bool shelved =
        mkdir(place.folder, 0777) == 0
            ? files_sync_entry(place.folder, fault)
            : errno == EEXIST || FAIL_ERRNO(fault, errno, "Cannot make %s", place.folder);
    return shelved && checksum_write_json(place.folder, place.name, note, fault);
}

bool notes_remove(const struct store *store, enum note_shelf shelf, struct note_key key,
                  struct fault *fault)
{
    struct note_place place = place_of(store, shelf, key);
    char path[PATH_MAX];
    if (!files_join(path, place.folder, place.name, fault)) {
        return false;
    }
    if (unlink(path) != 0) {
        return errno == ENOENT ? FAIL(fault, FAULT_NOT_FOUND, "There is no %s.", path)
                               : FAIL_ERRNO(fault, errno, "Cannot remove %s", path);
    }
    return files_sync_entry(place.folder, fault);
}

bool notes_visit(const struct store *store, enum note_shelf shelf, note_visitor *visit,
                 void *context, struct fault *fault)
{
    struct note_key key = {0};
    struct note_place place = place_of(store, shelf, key);
    DIR *listing = opendir(place.folder);
    if (!listing) {
        return errno == ENOENT || FAIL_ERRNO(fault, errno, "Cannot list %s", place.folder);
    }
    bool ok = true;
    for (const struct dirent *entry; ok && (errno = 0, entry = readdir(listing));) {
        if (strspn(entry->d_name, "0123456789abcdef") == NOTE_KEY_DIGITS &&
            strcmp(entry->d_name + NOTE_KEY_DIGITS, SUFFIX) == 0) {
            memcpy(key.text, entry->d_name, NOTE_KEY_DIGITS);
            ok = visit(context, key, fault);
        }
    }
    ok = ok && (errno == 0 || FAIL_ERRNO(fault, errno, "Cannot list %s", place.folder));
    closedir(listing);
    return ok;
}

struct review {
    const struct store *store, *copy;
    enum note_shelf shelf;
    struct store_reporter reporter;
    size_t failed;
};

static bool review_note(void *context, struct note_key key, struct fault *fault)
{
    struct review *review = context;
    json_t *note = notes_read(review->store, review->shelf, key, fault), *held = NULL;
    bool ok = note || fault->kind == FAULT_NOT_FOUND; /* deleted meanwhile */
    if (note && review->copy) {
        held = notes_read(review->copy, review->shelf, key, fault);
        ok = json_equal(held, note) || notes_write(review->copy, review->shelf, key, note, fault);
    }
    json_decref(held);
    json_decref(note);
    if (!ok) {
        review->failed++;
        review->reporter.tell(review->reporter.context, review->copy ? "not_copied" : "damaged",
                              shelf_names[review->shelf], key.text, fault->detail);
    }
    return ok || fault->kind != FAULT_NO_SPACE;
}

bool notes_review(const struct store *store, const struct store *copy,
                  struct store_reporter reporter, size_t *failed, struct fault *fault)
{
    struct review review = {store, copy, .reporter = reporter};
    bool ok = true;
    for (; ok && review.shelf < NOTE_SHELVES; review.shelf++) {
        ok = notes_visit(store, review.shelf, review_note, &review, fault);
    }
    *failed += review.failed;
    return ok;
}
