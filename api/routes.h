/* The table of routes. A test holds openapi.json to it. */
#ifndef RIPGD_API_ROUTES_H
#define RIPGD_API_ROUTES_H

#include "api/request.h"

#define TUS_VERSION "1.0.0"

/* In the order in which the table reads best. */
/* NOLINTNEXTLINE(clang-analyzer-optin.performance.Padding) */
struct route {
    const char *method, *path; /* as in OpenAPI; a GET also answers HEAD */
    request_step *handle;
    enum pool pool;
    const char *parameters; /* those of its query, with spaces between; may be NULL */
    request_step *prepare;  /* runs on the headers, before the body; must not block; may be NULL */
    /* For a change: replies with what a GET shows of its target, whose ETag the request's
     * conditions are held against. NULL if there is nothing to show. */
    request_step *current;
    bool takes_overrides; /* its query may also hold ingest_override_names */
    bool open;            /* it needs no token */
};

extern const struct route routes[];
extern const size_t route_count;

/* NULL if there is none. Copies out the path's {id}, and its other variable part. */
const struct route *routes_find(const char *method, const char *path, char id[REQUEST_ITEM_SIZE],
                                char item[REQUEST_ITEM_SIZE]);

/* The methods that a path takes, as for Allow; empty if it has none. */
void routes_methods(const char *path, char *methods, size_t size);

/* All the names that a route's query may hold, with spaces between. */
void routes_parameters(const struct route *route, char *names, size_t size);

#endif
