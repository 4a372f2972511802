/* The table of routes. A test holds openapi.json to it. */
#ifndef RIPGD_API_ROUTER_ROUTES_H
#define RIPGD_API_ROUTER_ROUTES_H

#include "api/http/request.h"

extern const struct route routes[];
extern const size_t route_count;

/* NULL if there is none. Copies out the path's {id}, and its other variable part. */
const struct route *routes_find(const char *method, const char *path, char id[REQUEST_ITEM_SIZE],
                                char item[REQUEST_ITEM_SIZE]);

/* The methods that a path takes, as for Allow; empty if it has none. */
void routes_methods(const char *path, char *methods, size_t size);

#endif
