/* The memory that a job needs. */
#ifndef RIPGD_SERVER_REQUEST_FOOTPRINT_H
#define RIPGD_SERVER_REQUEST_FOOTPRINT_H

#include "server/request/values.h"

/* Bytes at the peak, estimated. Margins that are still "auto" count as none. */
double footprint_bytes(const struct spec *spec, const struct values *values, size_t threads);

/* The values with the widest margins that "auto" is likely to choose. */
struct values footprint_widest(const struct spec *spec, const struct values *values);

/* Whether a job keeps to the spec's memory, on one thread, and to the solver's 2³² cells. */
bool footprint_fits(const struct spec *spec, const struct values *values);

/* Says what a job that does not fit needs, and what to reduce. Always false. */
bool footprint_refuse(const struct spec *spec, const struct values *values, struct fault *fault);

#endif
