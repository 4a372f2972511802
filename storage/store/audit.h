/* Verifying a data folder without changing it. A daemon may be using it meanwhile. */
#ifndef RIPGD_STORAGE_STORE_AUDIT_H
#define RIPGD_STORAGE_STORE_AUDIT_H

#include "storage/store/store.h"

struct audit_totals {
    size_t items[STORE_RECORDED_ROOMS];
    size_t without_checksums; /* items of format 1, whose sizes and structure alone were verified */
    size_t problems;
};

/* Reads every recorded file. The reporter is told of each problem, as "damaged" or as "mismatch" of
 * the database and the folders, and of each "note". Fails only if the folder cannot be audited. */
bool audit_folder(const char *folder, struct store_reporter reporter, struct audit_totals *totals,
                  struct fault *fault);

#endif
