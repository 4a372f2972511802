/* Sorting the files of one folder into what may be scans, by their names alone. */
#ifndef RIPGD_SERVER_WATCH_SIGHTING_H
#define RIPGD_SERVER_WATCH_SIGHTING_H

#include "server/watch/listing.h"

enum scan_form {
    FORM_FILE,
    FORM_SERIES, /* of TIFFs, with any settings, angles, flats and darks around them */
    FORM_STACK,  /* one TIFF, which is a scan if it has several pages */
};

/* Paths are from the watched folder. */
struct scan_place {
    enum scan_form form;
    char path[PATH_MAX];   /* which tells it from all others: its file, or its series's pattern */
    char master[PATH_MAX]; /* its file, or its first frame */
    size_t top_length;     /* so much of `master` is the folder that holds it all; SIZE_MAX: none */
    char name[NAME_MAX + 1];
    size_t files;
    bool foremost; /* no series beside it is longer */
};

struct sighting {
    struct scan_place place;
    struct stat status; /* of the master */

    /* Private. */
    struct sorter *sorter;
    const struct image *images;
};

/* A mark of all files that the scan may consist of, but for those that it links. It costs a system
 * call for each, and is valid only while the sighting is being reported. */
uint64_t sighting_mark(const struct sighting *sighting);

/* Returns true if each file of the series is to be reported by itself, as a stack. */
typedef bool sighting_handler(void *context, const struct sighting *sighting);

/* `folder` is the listing's path: empty, or with a slash at its end. */
bool sighting_search(const struct listing *listing, const char *folder, sighting_handler *handle,
                     void *context, struct fault *fault);

#endif
