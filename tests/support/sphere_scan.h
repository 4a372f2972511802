/* Scans of spheres on any path. The rays follow the manual's formulas, written out afresh, so that
 * they check the product's conventions. All arrays last until the test ends. */
#ifndef RIPGD_TESTS_SUPPORT_SPHERE_SCAN_H
#define RIPGD_TESTS_SUPPORT_SPHERE_SCAN_H

#include "tests/support/fixture.h"

enum { SPHERE_SIZE = 40, SPHERE_SLICES = 28, SPHERE_COLUMNS = 48 };

/* Lengths are in voxels, and angles in degrees. A cone magnifies twice, with pixels of 2. */
struct sphere_path {
    enum beam beam;
    size_t views, rows;
    double first, step;
    double tilt, roll, feed;
    double offsets[2]; /* of the central ray from the detector's middle, in columns and rows */
    double jitter;     /* the deviation of random shifts, in pixels */
    double wobble;     /* the height of a slow swaying along the rows */
    size_t backward;   /* 1 if the stage turns against its angles */
};

struct sphere_scan {
    struct sphere_path path;
    double *angles;  /* as stated: in radians, and whatever the sense */
    double *shifts;  /* (views, 2), without what the centre or a translation would explain */
    double *vectors; /* (views, 12) */
    float *sinogram; /* (rows, views, columns), with 1 % of noise */
    const struct scan
        *scan; /* whose file has the angles, the beam and its distances, and the grid's size */
};

struct sphere_scan sphere_scan_create(const struct sphere_path *path);

/* A job on it. `geometry` and `members` are JSON with ' for ", of which the second starts with a
 * comma. A table, if it is named, is added to the geometry: "shifts" or "vectors". */
json_t *sphere_request(const struct sphere_scan *scan, const char *geometry, const char *table,
                       const char *members);

/* ‖x − truth‖ / ‖truth‖, for a result whose middle is the origin. */
double sphere_error(const struct fixture_job *job);

#endif
