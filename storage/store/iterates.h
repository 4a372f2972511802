/* The iterates that a job keeps, as jobs/ID/iterates/CYCLE.npy. Cycle 0 is the first look. They are
 * not synced: after a power cut one may be missing. One thread writes a job's, and any may read. */
#ifndef RIPGD_STORAGE_STORE_ITERATES_H
#define RIPGD_STORAGE_STORE_ITERATES_H

#include "storage/store/store.h"

/* The rule: all of the first 64 cycles, then 8 for each doubling of the cycle count. Where 64 would
 * take more than 256 MiB, both numbers are halved until they do not, down to 4 and 1. */
bool iterates_wanted(size_t cycle, size_t size);

bool iterates_write(const struct store *store, const char *job, size_t cycle, const float *image,
                    size_t size, struct fault *fault);

/* Returns *size × *size values, which the caller frees; FAULT_NOT_FOUND if it was not kept. */
float *iterates_read(const struct store *store, const char *job, size_t cycle, size_t *size,
                     struct fault *fault);

/* Sets *cycles to the kept ones, rising; the caller frees them. */
bool iterates_list(const struct store *store, const char *job, size_t **cycles, size_t *count,
                   struct fault *fault);

#endif
