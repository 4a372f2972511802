/* Whether the program that wrote an HDF5 file has closed it. */
#ifndef RIPGD_STORAGE_READERS_HDF5_WRITER_STATE_H
#define RIPGD_STORAGE_READERS_HDF5_WRITER_STATE_H

#include <stdbool.h>

enum writer_state {
    WRITER_DONE,
    WRITER_DOUBTFUL, /* an early format's mark is set, which some old libraries never cleared */
    WRITER_AT_WORK   /* or it died, or the file was copied meanwhile */
};

/* WRITER_DONE also for a file that cannot be read, or is not HDF5. */
enum writer_state writer_state(const char *path);

/* Whether it is at work, and lets others read meanwhile (SWMR). */
bool writer_shares(const char *path);

#endif
