/* One detector row of a scan in progress, as line integrals. They are made as those of a file are,
 * from the flats and darks that have come so far. For one thread. */
#ifndef RIPGD_SERVER_FOLLOW_LIVE_ROW_H
#define RIPGD_SERVER_FOLLOW_LIVE_ROW_H

#include "storage/ingest/calibration.h"
#include "storage/live/terms.h"

/* The members are private. */
struct live_row {
    struct live_terms terms;
    size_t row;
    struct reading reading;
    struct recording recording;
    struct held_lines *held;
    struct calibration calibration;
    size_t calibrated, given; /* views: when the calibration was made, and handed out */
    bool outdated;
};

/* It must not move afterwards. Release it even if this fails. */
bool live_row_init(struct live_row *row, const struct live_terms *terms, size_t index,
                   struct fault *fault);
void live_row_release(struct live_row *row);

/* Reads the row of each frame in a piece of that folder. */
bool live_row_take(struct live_row *row, const char *folder, struct piece piece,
                   struct fault *fault);

/* Call it before handing lines out. *anew says that all will come again, with other values. It
 * fails as a file would, if the flats hold no beam. */
bool live_row_calibrate(struct live_row *row, bool *anew, struct fault *fault);

struct live_line {
    size_t number;
    double degrees; /* NAN if the declared angle holds */
    float *values;  /* valid until the next call */
};

/* False if there is no further view. Blank ones are passed over. */
bool live_row_next(struct live_row *row, struct live_line *line);

#endif
