/* The fields of a geometry, declared once for a job request, an uploaded geometry and the group
 * /geometry of a file. */
#ifndef RIPGD_STORAGE_SCAN_GEOMETRY_FIELDS_H
#define RIPGD_STORAGE_SCAN_GEOMETRY_FIELDS_H

#include "solver/geometry/geometry.h"
#include "storage/scan/field.h"

enum { FIELD_ID_BYTES = 129 };

/* A geometry as a user states it: of the whole detector, before any selection or binning. The rows
 * of geometry_fields say what each member means. */
struct stated_geometry {
    char id[FIELD_ID_BYTES], length_unit[32];
    enum beam beam;
    enum model model;
    struct reals vectors; /* they stand in for all members from the next up to `shifts` */
    struct reals angles;
    double angle_start, angle_step;
    int angle_unit; /* odd for radians */
    double center, center_row;
    double detector_pixel, detector_row_pixel, source_to_axis, source_to_detector;
    double direction, axis_tilt, detector_roll, feed;
    struct reals shifts;
    struct few grid_center;
    size_t grid_size, grid_slices;
    double grid_pixel, grid_height;
    double object_size;
};

/* Offsets are into a stated_geometry. It ends with a row that has no pointer. */
extern const struct field geometry_fields[];

#endif
