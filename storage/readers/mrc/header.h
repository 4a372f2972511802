/* The header of an MRC file, as electron microscopes and IMOD write it. */
#ifndef RIPGD_STORAGE_READERS_MRC_HEADER_H
#define RIPGD_STORAGE_READERS_MRC_HEADER_H

#include "storage/readers/samples.h"

enum { MRC_HEADER_BYTES = 1024 };

struct mrc_header {
    size_t columns, rows, sections;
    int mode;
    struct sample_format format; /* SAMPLE_NONE for a mode that holds no grey values */
    bool usual_order;            /* columns run along x, rows along y and sections along z */
    size_t start;                /* of the values, past the extended header */
    double angstroms;            /* a pixel's width; 0 if it is not known */
    double axis;                 /* by a label: degrees from y to the tilt axis; NAN without */

    /* Where the extended header has each section's angle; `stride` is 0 if it has none. */
    struct {
        size_t offset, stride;
        struct sample_format format;
        double degrees; /* in one of its numbers */
    } tilt;
};

/* False if the file is no MRC. */
bool mrc_header_read(int file, struct mrc_header *header);

/* The angle in a title such as "Tilt axis angle = 85.3, binning = 2"; NAN if there is none. */
double mrc_axis_in(const char *text);

#endif
