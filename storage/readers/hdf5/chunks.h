/* Reading filtered chunks as they are stored, and decoding them here. The library decodes under its
 * one lock, and inflates at half the speed. Safe from any thread. */
#ifndef RIPGD_STORAGE_READERS_HDF5_CHUNKS_H
#define RIPGD_STORAGE_READERS_HDF5_CHUNKS_H

#include <hdf5.h>
#include <stdbool.h>

/* Does what H5Dread would, for a box of a filtered dataset of a usual type that goes to one run of
 * memory. In any other case, and if a chunk is missing or damaged, it returns false with `values`
 * partly written: then the library must read it, and says what is wrong. */
bool chunks_read(hid_t dataset, hid_t type, hid_t memory, hid_t selection, void *values);

#endif
