/* How much beam each frame got, by its exposure and the beam monitor. */
#ifndef RIPGD_STORAGE_INGEST_DOSE_H
#define RIPGD_STORAGE_INGEST_DOSE_H

#include "storage/readers/recording.h"

/* A flat that the file is silent about is taken to be like the view nearest to it. */
double dose_exposure(const struct recording *recording, const struct frame *frame);

/* Of a view or flat, in an arbitrary unit; above 0. */
double dose_of(const struct recording *recording, const struct frame *frame);

/* Whether the views and flats differ in it. */
bool dose_varies(const struct recording *recording);

/* Whether two exposures differ by more than a clock's jitter. */
bool dose_exposures_differ(double first, double second);

/* Says what the frames were scaled by; or, unless it was `used`, what they were not. */
void dose_report(const struct recording *recording, bool used);

#endif
