/* Laying a job's own fields over its recipe's. This is done in JSON, so that the outcome is a
 * request like any other. Each returns a new reference, and is safe from any thread. */
#ifndef RIPGD_SERVER_RECIPES_OVERLAY_H
#define RIPGD_SERVER_RECIPES_OVERLAY_H

#include <jansson.h>

#include "solver/base/fault.h"

/* Objects merge member by member, and anything else replaces. The outcome names no recipe.
 * `recipe` may be NULL. */
json_t *recipe_overlay(const json_t *recipe, const json_t *request, struct fault *fault);

/* What a job's document asks for, with the recipe as it was at the submission. */
json_t *recipe_request_of_job(const json_t *document, struct fault *fault);

#endif
