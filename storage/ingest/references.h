/* The open beam through a scan, from its flats and darks and from what the file says of them. */
#ifndef RIPGD_STORAGE_INGEST_REFERENCES_H
#define RIPGD_STORAGE_INGEST_REFERENCES_H

#include "storage/ingest/averages.h"

struct references {
    const struct recording *recording; /* borrowed */
    struct averages flat, dark;
    bool has_dark;         /* else the dark is 0 */
    bool dark_by_exposure; /* its positions are exposures in seconds, and not times in the scan */
    bool scaled;           /* the frames differ in dose */
    bool net;              /* each flat is less its dark, and scaled to `dose` */
    double dose;           /* that the flat field stands for; see dose.h */
};

/* Averages the recording's flats and darks. The flat field has no series if there is neither a
 * usable frame nor a level that the file states. Free the references even if this fails. */
bool references_read(const struct recording *recording, struct references *references,
                     struct fault *fault);
void references_free(struct references *references);

/* Makes the open beam 1 and the dark 0, for all frames. */
bool references_set_transmission(struct references *references, struct fault *fault);

/* Marks the flat field's dead pixels. Here and below, it must have a series. */
bool references_mark_dead(struct references *references, struct fault *fault);

/* The open beam on one row of a frame that was taken at the time of `view`: that view, or a flat.
 * Safe from any thread. */
struct flat_field_beam references_beam(const struct references *references,
                                       const struct frame *frame, size_t view, size_t row);

#endif
