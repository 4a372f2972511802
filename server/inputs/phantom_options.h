/* The options of a simulated scan, which `ripgd phantom` and the API both take. */
#ifndef RIPGD_SERVER_INPUTS_PHANTOM_OPTIONS_H
#define RIPGD_SERVER_INPUTS_PHANTOM_OPTIONS_H

#include "server/runtime/options.h"
#include "solver/phantom/phantom.h"

struct phantom_options {
    const char *output;
    size_t size, columns, views, rows, beam, data, seed, slices, tell, turns;
    double noise, detector_pixel, tilt, feed, roll, jitter, range, center_offset, row_offset;
};

extern const struct option_rule phantom_option_rules[];

struct phantom_request phantom_options_request(const struct phantom_options *options);

/* Refuses a scan that would take the daemon more than a few seconds to simulate. */
bool phantom_options_read(const json_t *object, struct phantom_request *request,
                          struct fault *fault);

#endif
