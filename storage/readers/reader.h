/* A reader takes one kind of file, and is one row of the table in table.c. It only says what the
 * file holds: choosing views, checking angles and making line integrals are the same for all. */
#ifndef RIPGD_STORAGE_READERS_READER_H
#define RIPGD_STORAGE_READERS_READER_H

#include <jansson.h>
#include <stdint.h>

#include "solver/base/fault.h"

struct frameset;
struct matrix;
struct reading;
struct recording;

/* How much of a scan a file holds. */
enum merit {
    MERIT_UNKNOWN_FORMAT,
    MERIT_PART, /* an image: the first reader is then given the whole archive or folder */
    MERIT_NO_SCAN,
    MERIT_DOUBTFUL, /* it may be a result, so any other scan comes first */
    MERIT_FRAMES,
    MERIT_FRAMES_AND_ANGLES
};

/* Some rows of frames that follow each other in a set. */
struct frame_range {
    size_t first_frame, frames, first_row, rows;
};

struct reader {
    /* Whether the file is of this kind, by its first bytes: an upload loses its name. */
    bool (*recognise)(const char *path);

    /* Fills in the recording: at least its layout and one view. Reads no frames. */
    bool (*describe)(const char *path, struct recording *recording, struct fault *fault);

    /* Reads (frames, rows, columns) values. Calls come from several threads, and overlap only if
     * the reader is `concurrent`. */
    bool (*read_frames)(const struct frameset *set, struct frame_range range, float *values,
                        struct fault *fault);
    bool concurrent;

    /* The rest may be NULL. */

    /* Like `read_frames`, and needed for sets that are `narrow`. */
    bool (*read_narrow)(const struct frameset *set, struct frame_range range, uint16_t *values,
                        struct fault *fault);

    /* Releases what `describe` has opened, even if that failed. */
    void (*close)(struct recording *recording);

    /* Refuses frames that the file declares but does not hold. */
    bool (*check_written)(const struct frameset *set, struct frame_range range,
                          struct fault *fault);

    /* Adds to the recording what depends on the views that the user has chosen. */
    bool (*annotate)(struct recording *recording, struct fault *fault);

    /* Needed if the recording has a true image, or a system matrix. */
    bool (*read_truth)(const struct recording *recording, size_t slice, float *image,
                       struct fault *fault);
    bool (*read_matrix)(const struct recording *recording, struct matrix *matrix,
                        struct fault *fault);

    /* Adds fields to `geometry`, from a file that is sent as a geometry alone. */
    bool (*read_geometry)(struct reading *reading, const char *path, json_t *geometry,
                          struct fault *fault);

    /* Judges a file of an archive, and adds to `linked` a key for the path of each other file that
     * it uses: true if that holds the views, and null if it is missing. Without this, every file
     * that is recognised counts as a whole scan. */
    enum merit (*survey)(struct reading *reading, const char *path, json_t *linked);

    /* For the first reader: files with these, as in "tif tiff", are parts without a look. */
    const char *suffixes;

    /* In place of `describe` and the rest: writes the file anew, in another reader's format. */
    bool (*translate)(const char *path, const char *target, struct fault *fault);
};

/* Ends with NULL. The first that recognises a file gets it, and among the scans of an archive, that
 * of an earlier row is taken. */
extern const struct reader *const readers[];

/* For `recognise`; a signature has up to 32 bytes. */
bool reader_file_begins(const char *path, const char *signature, size_t length);

#endif
