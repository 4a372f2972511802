/* Copying a data folder while a daemon uses it.
 *
 * Each item's record is read first, and then the files that it lists, which never change; so every
 * item is copied in one state that it really had. The copy is a data folder without a database. An
 * unfinished job is copied as it was submitted, and runs anew there. Nothing is ever removed from
 * the copy, and what it already holds is not copied again. */
#ifndef RIPGD_STORAGE_STORE_BACKUP_H
#define RIPGD_STORAGE_STORE_BACKUP_H

#include "storage/store/store.h"

struct backup_totals {
    size_t copied, kept, failed; /* items; `kept` were there already */
};

/* The reporter is told of each item that could not be copied, as "not_copied". */
bool backup_folder(const char *from, const char *to, struct store_reporter reporter,
                   struct backup_totals *totals, struct fault *fault);

#endif
