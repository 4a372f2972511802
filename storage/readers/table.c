/* The readers. Nothing else stands here, so that a test can link a table of its own instead. */
#include "storage/readers/reader.h"

extern const struct reader reader_images, reader_hdf5, reader_nikon, reader_waygate, reader_bruker,
    reader_zeiss, reader_mrc, reader_matlab5, reader_live;

/* Images come first: see MERIT_PART. */
const struct reader *const readers[] = {
    &reader_images, &reader_hdf5, &reader_zeiss,   &reader_nikon, &reader_waygate,
    &reader_bruker, &reader_mrc,  &reader_matlab5, &reader_live,  NULL};
