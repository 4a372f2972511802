/* The steps of preparation that need frames. A band of rows is mended when one of them is first
 * asked for, and kept in a nameless file; one frame of it is in memory at a time. Any number of
 * threads may ask at once. */
#ifndef RIPGD_SERVER_PIPELINE_FRAME_BANDS_H
#define RIPGD_SERVER_PIPELINE_FRAME_BANDS_H

#include "server/pipeline/row_steps.h"

/* Sets job->bands, unless no step needs frames. The job's arena owns them. */
bool frame_bands_create(struct reconstruction *job, struct fault *fault);

/* Like row_steps_read, and with those steps too. The row must be one of the job's. */
bool frame_bands_read(struct row_steps *steps, size_t row, float *values, struct fault *fault);

#endif
