/* The object of beam_rig.h as a scan, for tests of jobs. All that these return lasts until the test
 * ends. */
#ifndef RIPGD_TESTS_SUPPORT_BEAM_SCAN_H
#define RIPGD_TESTS_SUPPORT_BEAM_SCAN_H

#include "tests/support/beam_rig.h"
#include "tests/support/fixture.h"

/* Takes over what the rig returned. */
float *beam_lasting(float *values);

/* A geometry whose grid is the default one. */
struct geometry beam_snug(enum beam beam, size_t size, size_t slices, size_t views);

/* `truth` may be NULL. */
struct phantom beam_phantom(const struct geometry *geometry, double noise, float *truth);

/* The scan has the distances, but neither a centre nor a grid. */
struct scan *beam_scan_of(const struct phantom *phantom);

/* Both in one. */
struct scan *beam_scan(const struct geometry *geometry, double noise, float *truth);

#endif
