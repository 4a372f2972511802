/* The readers. Nothing else stands here, so that a test can link a table of its own instead. */
#include "storage/readers/reader.h"

extern const struct reader reader_hdf5;

const struct reader *const readers[] = {&reader_hdf5, NULL};
