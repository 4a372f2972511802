/* Bringing the database and the folders into agreement at a start. Either may be behind the other,
 * after a crash, a lost write-ahead log or a restored copy. Nothing that may have been acknowledged
 * is deleted: what cannot be restored is moved to set-aside/. */
#ifndef RIPGD_STORAGE_STORE_RECONCILE_H
#define RIPGD_STORAGE_STORE_RECONCILE_H

#include "storage/store/store.h"

/* Call it before another thread uses the store. What cannot be mended just now is reported and
 * left as it is; it fails only if a newer version wrote a folder. */
bool reconcile_store(const struct store *store, struct store_reporter reporter,
                     struct fault *fault);

#endif
