/* What METHOD_AUTO becomes: the Fourier method alone, R-IPG started from it, or R-IPG alone. */
#ifndef RIPGD_SOLVER_TUNE_ROUTE_H
#define RIPGD_SOLVER_TUNE_ROUTE_H

#include "solver/method/settings.h"
#include "solver/tune/survey.h"

enum route { ROUTE_RIPG, ROUTE_FOURIER_THEN_RIPG, ROUTE_FOURIER, ROUTE_COUNT };

/* False where the geometry alone leaves nothing but R-IPG. */
bool route_is_open(const struct geometry *geometry);

/* From a row that shows the object. */
enum route route_choose(const struct geometry *geometry, const struct survey *survey);

/* Sets the method and the start. */
void route_take(enum route route, struct settings *settings);

/* Whether the Fourier method is close enough to the solution to judge λ, and a cycle or two finish.
 */
bool route_tunes_by_fourier(const struct geometry *geometry, const struct settings *settings);

#endif
