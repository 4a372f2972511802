/* HDF5's filters, for reading. Those that detectors use beyond the library's own are linked in,
 * because the plugins are not all packaged, and loading plugins lets a file choose what code runs.
 */
#ifndef RIPGD_STORAGE_READERS_HDF5_FILTERS_H
#define RIPGD_STORAGE_READERS_HDF5_FILTERS_H

#include <hdf5.h>

#include "solver/base/fault.h"

bool filters_register(void);

/* Refuses a dataset, given its creation properties, that needs a filter which we lack. */
bool filters_check(hid_t creation, const char *path, struct fault *fault);

enum { FILTERS_MAX_STEPS = 4, FILTERS_MAX_SETTINGS = 16 };

/* A dataset's filters, in the order in which they were applied. */
struct filter_pipeline {
    size_t count;
    struct filter_step {
        const struct filter *filter;
        size_t setting_count;
        unsigned settings[FILTERS_MAX_SETTINGS];
    } steps[FILTERS_MAX_STEPS];
};

/* False unless the dataset has filters, and filters_undo knows them all. */
bool filters_list(hid_t creation, struct filter_pipeline *pipeline);

/* Replaces *data, which is `stored` bytes from malloc, by the chunk's `bytes`. `skipped` has a bit
 * for each step that the writer left out. The caller frees *data, also after a failure. Safe from
 * any thread, and takes no lock of the library. */
bool filters_undo(const struct filter_pipeline *pipeline, uint32_t skipped, void **data,
                  size_t stored, size_t bytes);

#endif
