/* Detector frames, whichever reader they come from. */
#ifndef RIPGD_STORAGE_READERS_FRAMES_H
#define RIPGD_STORAGE_READERS_FRAMES_H

#include "storage/readers/reader.h"

enum role { ROLE_FRAME, ROLE_ROW, ROLE_COLUMN, ROLE_COUNT };

/* Frames that are stored together, such as an HDF5 dataset or the pages of a file. A reader may
 * keep more behind it: see recording_add_frameset. */
struct frameset {
    const char *name;         /* for messages; the reader keeps it alive */
    size_t sizes[ROLE_COUNT]; /* each from 1 to INT32_MAX */
    size_t tile[ROLE_COUNT];  /* ranges that are aligned to this read no part of the file twice */
    double greatest;          /* that its type holds, where that is a small one; else 0 */
    bool integer;             /* as stored */
    bool narrow;              /* it can be read as uint16_t, which is faster */
    bool compressed;          /* so that reading takes longer than converting and writing */
    const struct reader *reader;
    struct frameset *next; /* in the recording's list */
};

struct frame {
    const struct frameset *set;
    size_t index;
    double position; /* of a flat or dark: when it was taken, in views; −0.5 is before all */
    double exposure; /* in seconds; 0 if it is not known */
    double monitor;  /* what the beam monitor read; 0 if it is not known */
};

/* Frames of one size. */
struct frames {
    struct frame *items;
    size_t count, room;
};

bool frames_add(struct frames *frames, struct frame frame, struct fault *fault);

bool frames_add_set(struct frames *frames, const struct frameset *set, double position,
                    struct fault *fault);

/* By position, and then by index. */
void frames_sort(struct frame *frames, size_t count);

/* Refuses frames that were never written. */
bool frames_check_written(const struct frame *frames, size_t count, struct fault *fault);

/* Reads some rows of each frame into (count, rows, columns). */
bool frames_read(const struct frame *frames, size_t count, size_t first_row, size_t rows,
                 float *values, struct fault *fault);

/* The same as 16-bit counts, for frames whose sets are all narrow. */
bool frames_are_narrow(const struct frames *frames);
bool frames_read_narrow(const struct frame *frames, size_t count, size_t first_row, size_t rows,
                        uint16_t *values, struct fault *fault);

#endif
