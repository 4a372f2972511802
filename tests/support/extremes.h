/* Requests with fields at the ends of their ranges. They follow the field table, so a new field is
 * covered without more ado. */
#ifndef RIPGD_TESTS_SUPPORT_EXTREMES_H
#define RIPGD_TESTS_SUPPORT_EXTREMES_H

#include "tests/support/requests.h"

enum { EXTREME_BEAMS = BEAM_MATRIX + 1, EXTREME_METHODS = METHOD_FBP + 1 };

/* A new, sound request for small_scan(beam == BEAM_MATRIX). Unless `tuned`, it gives the weight. */
json_t *extreme_base(enum beam beam, enum method method, bool tuned);

/* The values to try for a field, as a new array: its ends, the magnitudes at which floats and their
 * squares leave their range, and its words. Empty for an object or a text. */
json_t *extreme_values(const struct field *field);

/* Sets one field to one of those, or to a plain value; each choice is taken modulo what there is.
 */
void extreme_put(json_t *request, size_t field_choice, size_t value_choice);

#endif
