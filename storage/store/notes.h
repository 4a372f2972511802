/* Small JSON objects that the data folder keeps by name, without the database: one checksummed
 * file each, SHELF/KEY.json. The key is a hash, so a name is never part of a path. Safe from any
 * thread, with one writer at a time for each note. */
#ifndef RIPGD_STORAGE_STORE_NOTES_H
#define RIPGD_STORAGE_STORE_NOTES_H

#include "storage/store/store.h"

enum note_shelf { NOTES_RECIPES, NOTES_WATCHED, NOTE_SHELVES };
enum { NOTE_KEY_DIGITS = 32 };

struct note_key {
    char text[NOTE_KEY_DIGITS + 1];
};

struct note_key notes_key(const char *name);

/* A new reference. FAULT_NOT_FOUND if there is none, and FAULT_DAMAGED if it has changed. */
json_t *notes_read(const struct store *store, enum note_shelf shelf, struct note_key key,
                   struct fault *fault);

/* Both are all or nothing, and synced. Removing what is not there is FAULT_NOT_FOUND. */
bool notes_write(const struct store *store, enum note_shelf shelf, struct note_key key,
                 const json_t *note, struct fault *fault);
bool notes_remove(const struct store *store, enum note_shelf shelf, struct note_key key,
                  struct fault *fault);

/* In no order, until `visit` fails. */
typedef bool note_visitor(void *context, struct note_key key, struct fault *fault);
bool notes_visit(const struct store *store, enum note_shelf shelf, note_visitor *visit,
                 void *context, struct fault *fault);

/* Reads every note, and brings those of `copy` up to date unless that is NULL. Each that fails is
 * reported, and counted in *failed. */
bool notes_review(const struct store *store, const struct store *copy,
                  struct store_reporter reporter, size_t *failed, struct fault *fault);

#endif
