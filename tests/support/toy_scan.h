/* A small scan of a ball, in whole counts that fit every type of number. */
#ifndef RIPGD_TESTS_SUPPORT_TOY_SCAN_H
#define RIPGD_TESTS_SUPPORT_TOY_SCAN_H

#include "tests/support/h5_file.h"

enum { TOY_VIEWS = 23, TOY_ROWS = 5, TOY_COLUMNS = 31, TOY_PIXELS = TOY_ROWS * TOY_COLUMNS };
enum { TOY_VALUES = TOY_VIEWS * TOY_PIXELS, TOY_REFERENCES = 3 };

#define TOY_SHAPE SHAPE(TOY_VIEWS, TOY_ROWS, TOY_COLUMNS)
#define TOY_REFERENCE_SHAPE SHAPE(TOY_REFERENCES, TOY_ROWS, TOY_COLUMNS)
/* A struct lab_frames of so many frames. */
#define TOY_FRAMES_OF(values, count) ((struct lab_frames){values, count, TOY_ROWS, TOY_COLUMNS})
#define TOY_EXACT 1e-6

struct toy_scan {
    double counts[TOY_VALUES], integrals[TOY_VALUES];
    double flats[TOY_REFERENCES * TOY_PIXELS], darks[TOY_REFERENCES * TOY_PIXELS];
    double degrees[TOY_VIEWS];
};

/* Made anew by each call, so a test may spoil it. */
struct toy_scan *toy_scan(void);

/* Writes it as Data Exchange, and returns the file, still open. */
hid_t toy_scan_write(const struct toy_scan *scan, const char *name);

#define TOY_DETECTOR "/entry/instrument/detector"
enum { TOY_FIRST_VIEW = 2 * TOY_REFERENCES, TOY_FRAMES = TOY_FIRST_VIEW + TOY_VIEWS };

/* The same as NXtomo: the darks, the flats, and then the views. */
hid_t toy_scan_write_nexus(const struct toy_scan *scan, const char *name);

#endif
