/* Scans of a body with pores and grains as a detector counts them, for a test to spoil. */
#ifndef RIPGD_TESTS_SUPPORT_COUNTED_SCAN_H
#define RIPGD_TESTS_SUPPORT_COUNTED_SCAN_H

#include "solver/phantom/ellipsoids.h"

enum {
    COUNTED_COLUMNS = 128,
    COUNTED_VIEWS = 180,
    COUNTED_PIXELS = COUNTED_COLUMNS * COUNTED_COLUMNS
};
#define COUNTED_BODY 0.012 /* per pixel */

/* Its arrays last until the test ends. */
struct counted_scan {
    struct geometry geometry; /* a pixel is 1 at the axis */
    float *integrals;         /* (rows, views, columns) */
    double truth[COUNTED_PIXELS];
    double photons;
    double drift;                  /* columns by which the beam's profile moves during the scan */
    double stuck[COUNTED_COLUMNS]; /* where it is not 0: a column's counts, over the photons */
};

/* Empty. A fan or a cone makes a full turn. */
struct counted_scan *counted_scan_create(enum beam beam, size_t rows);

/* A cylinder. */
void counted_scan_add(struct counted_scan *scan, double value, double radius, double x, double y);
void counted_scan_add_body(struct counted_scan *scan, unsigned seed);

/* As Data Exchange, at 20 keV and 20 mm. The noise is the same every time. */
void counted_scan_write(const struct counted_scan *scan, const char *name);

/* The beam's fields of a geometry, with ' for ". */
const char *counted_scan_geometry(const struct counted_scan *scan);

#endif
