/* The normalised cumulative periodogram (Hansen, Kilmer and Kjeldsen): how far a residual is from
 * white noise. One thread at a time may use one. */
#ifndef RIPGD_SOLVER_METHOD_NCP_H
#define RIPGD_SOLVER_METHOD_NCP_H

#include "solver/base/arena.h"

struct ncp;

struct ncp *ncp_create(size_t columns, struct arena *arena); /* NULL if the arena fails */

/* The mean, over detector lines, of the distance between a line's curve and the diagonal. */
double ncp_distance(struct ncp *ncp, const float *residual, size_t lines);

#endif
