/* Recipes: job requests without a dataset, kept by name. Safe from any thread. All wait for the
 * disk, though reading one recipe is only one small file. JSON is returned as a new reference. */
#ifndef RIPGD_SERVER_RECIPES_RECIPES_H
#define RIPGD_SERVER_RECIPES_RECIPES_H

#include "server/service/service.h"

bool recipes_check_name(const char *name, struct fault *fault);

/* The recipe's fields. FAULT_NOT_FOUND if there is none. */
json_t *recipes_get(const struct service *service, const char *name, struct fault *fault);

/* The same where a request names it, so that an unknown one is that field's FAULT_INVALID. */
json_t *recipes_need(const struct service *service, const char *name, struct fault *fault);

/* `order` is the fields, or what recipe_draw takes. Returns the fields as they are kept. */
json_t *recipes_put(const struct service *service, const char *name, const json_t *order,
                    bool *created, struct fault *fault);
bool recipes_delete(const struct service *service, const char *name, struct fault *fault);

/* {"items": [{"name", "updated_at", "request"}], "next"}, by name. `page.after` is a name. */
json_t *recipes_list(const struct service *service, struct page page, struct fault *fault);

#endif
