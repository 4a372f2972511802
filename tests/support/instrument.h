/* An instrument that sends a scan's frames to the daemon of daemon.h. */
#ifndef RIPGD_TESTS_SUPPORT_INSTRUMENT_H
#define RIPGD_TESTS_SUPPORT_INSTRUMENT_H

#include "tests/support/client.h"

/* The line integrals of an ordinary dataset, which it sends again as float32. */
struct instrument {
    const char *model;       /* that dataset's id */
    const char *declaration; /* the body that opens one like it */
    size_t views, frame_bytes;
    const char *frames;
};

struct instrument instrument_like(const char *dataset);

/* Returns the id. */
const char *instrument_open(const struct instrument *instrument);

const struct reply *instrument_send(const struct instrument *instrument, const char *id,
                                    size_t first, size_t count);
const struct reply *instrument_close(const char *id);

/* The two jobs succeed, with the same bytes. */
void assert_same_result(const char *job, const char *other);

#endif
