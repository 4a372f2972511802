/* The memory and the work that a job needs. */
#ifndef RIPGD_SERVER_REQUEST_FOOTPRINT_H
#define RIPGD_SERVER_REQUEST_FOOTPRINT_H

#include "server/request/spec.h"

/* Gives a new spec its memory in bytes, before it is shared: a coupled stack or a cone is cut into
 * slabs that fit, and a job that cannot fit is refused. Without this call there is no limit. */
bool footprint_limit(struct spec *spec, size_t memory, struct fault *fault);

/* Sets the likely_slab of a cone that does not fit, for the margins that it now has. */
void footprint_cut_cone(struct spec *spec);

/* Bytes at the peak, estimated, with the widest margins that "auto" is likely to choose. */
size_t footprint_memory(const struct spec *spec, size_t threads);

/* The same on one thread, for a job whose slabs are solved elsewhere. */
size_t footprint_deciding(const struct spec *spec);

/* Pixels × views × expected cycles, over all slices. */
double footprint_work(const struct spec *spec);

/* Refuses a job that exceeds the spec's memory on one thread, or the solver's 2³² cells in a slab,
 * and says what to reduce. Margins that are still "auto" count as none. */
bool footprint_check(const struct spec *spec, struct fault *fault);

#endif
