/* Drawing a recipe from a job. It starts from what the job was asked, and not from `resolved`, so
 * all that was found or tuned for that scan is found or tuned again. Safe from any thread. */
#ifndef RIPGD_SERVER_RECIPES_DRAWING_H
#define RIPGD_SERVER_RECIPES_DRAWING_H

#include "storage/database/tables.h"

/* The fields of the recipe that `order` asks for, unchecked, as a new reference. An order is
 * {"job": ID} with any fields that override the job's, or a job's `resolved`, or just the fields.
 */
json_t *recipe_draw(struct database *database, const json_t *order, struct fault *fault);

#endif
