#include "api/router/routes.h"

#include <string.h>

#include "api/resources/resources.h"
#include "solver/base/memory.h"
#include "solver/base/text.h"

#define PAGE "limit after"
#define PART "z y x bin type min max"
#define STYLE "min max size"

/* clang-format off */
const struct route routes[] = {
    {"GET", "/", site_file, POOL_NONE, .open = true},
    {"GET", "/dashboard/{file}", site_file, POOL_NONE, .open = true},
    {"GET", "/openapi.json", site_file, POOL_NONE, .open = true},
    {"GET", "/healthz", site_health, POOL_NONE, .open = true},
    {"GET", "/readyz", site_readiness, POOL_NONE, .open = true},
    {"GET", "/metrics", metrics_get, .pool = POOL_RENDER},
    {"GET", "/v1/server", site_server, .pool = POOL_RENDER},

    {"GET", "/v1/session", session_get, POOL_NONE, .open = true},
    {"POST", "/v1/session", session_create, POOL_NONE, .current = session_get, .open = true},
    {"DELETE", "/v1/session", session_delete, POOL_NONE, .current = session_get, .open = true},

    {"POST", "/v1/datasets", inputs_create, POOL_READER, "name recipe", recipe_expect_scan,
     .current = inputs_list, .takes_overrides = true},
    {"GET", "/v1/datasets", inputs_list, POOL_RENDER, .parameters = "name " PAGE},
    {"GET", "/v1/datasets/{id}", inputs_get, .pool = POOL_NONE},
    {"DELETE", "/v1/datasets/{id}", inputs_remove, POOL_WRITE, .current = inputs_get},
    {"PUT", "/v1/datasets/{id}/views/{first}", live_put_frames, POOL_WRITE,
     .prepare = live_expect_frames},
    {"PUT", "/v1/datasets/{id}/flats/{first}", live_put_frames, POOL_WRITE, "after_view",
     .prepare = live_expect_frames},
    {"PUT", "/v1/datasets/{id}/darks/{first}", live_put_frames, POOL_WRITE, "after_view",
     .prepare = live_expect_frames},
    {"POST", "/v1/datasets/{id}/close", live_post_close, POOL_READER, "views", .current = inputs_get},
    {"GET", "/v1/datasets/{id}/sinogram.png", pictures_of_dataset, POOL_RENDER,
     .parameters = "row " STYLE},
    {"GET", "/v1/datasets/{id}/projection.png", pictures_of_dataset, POOL_RENDER,
     .parameters = "view " STYLE},
    {"GET", "/v1/datasets/{id}/center.png", pictures_trial, POOL_COMPUTE,
     .parameters = "row center geometry " STYLE},
    {"GET", "/v1/datasets/{id}/sinogram.npy", pictures_of_dataset, POOL_RENDER,
     .parameters = "row"},
    {"GET", "/v1/datasets/{id}/projection.npy", pictures_of_dataset, POOL_RENDER,
     .parameters = "view"},
    {"GET", "/v1/datasets/{id}/center.npy", pictures_trial, POOL_COMPUTE,
     .parameters = "row center geometry"},
    {"POST", "/v1/trial.npy", pictures_trial_of_request, POOL_COMPUTE, "solver",
     .prepare = request_expect_json},
    {"POST", "/v1/resolve", jobs_resolve, POOL_RENDER, .prepare = request_expect_json},

    {"POST", "/v1/geometries", inputs_create, POOL_WRITE, "name", request_expect_file,
     .current = inputs_list},
    {"GET", "/v1/geometries", inputs_list, POOL_RENDER, .parameters = "name " PAGE},
    {"GET", "/v1/geometries/{id}", inputs_get, .pool = POOL_NONE},
    {"DELETE", "/v1/geometries/{id}", inputs_remove, POOL_WRITE, .current = inputs_get},

    {"OPTIONS", "/v1/uploads", tus_describe, POOL_NONE, .open = true},
    {"POST", "/v1/uploads", tus_create, POOL_WRITE, "name recipe", tus_check_version,
     .takes_overrides = true},
    {"HEAD", "/v1/uploads/{id}", tus_report, POOL_WRITE, .prepare = tus_check_version},
    {"GET", "/v1/uploads/{id}", tus_report, .pool = POOL_WRITE},
    {"PATCH", "/v1/uploads/{id}", tus_report, POOL_WRITE, .prepare = tus_expect_fragment,
     .current = tus_show},
    {"DELETE", "/v1/uploads/{id}", tus_remove, POOL_WRITE, .prepare = tus_check_version,
     .current = tus_show},

    {"GET", "/v1/recipes", recipe_list, POOL_RENDER, .parameters = PAGE},
    {"GET", "/v1/recipes/{name}", recipe_get, .pool = POOL_RENDER},
    {"PUT", "/v1/recipes/{name}", recipe_put, POOL_WRITE, .prepare = request_expect_json,
     .current = recipe_show},
    {"DELETE", "/v1/recipes/{name}", recipe_remove, POOL_WRITE, .current = recipe_get},
    {"GET", "/v1/watch", watched_get, POOL_RENDER, .parameters = "state " PAGE},

    {"POST", "/v1/jobs", jobs_create, POOL_WRITE, .prepare = request_expect_json,
     .current = jobs_list},
    {"GET", "/v1/jobs", jobs_list, POOL_RENDER, .parameters = "state name dataset " PAGE},
    {"GET", "/v1/jobs/{id}", jobs_get, POOL_NONE, .parameters = "wait"},
    {"DELETE", "/v1/jobs/{id}", jobs_remove, POOL_WRITE, .current = jobs_get},
    {"POST", "/v1/jobs/{id}/cancel", jobs_cancel, POOL_WRITE, .current = jobs_get},
    {"POST", "/v1/jobs/{id}/finish", jobs_finish, POOL_WRITE, .current = jobs_get},
    {"POST", "/v1/jobs/{id}/deliver", jobs_deliver, POOL_READER, .prepare = request_expect_json,
     .current = jobs_get},

    {"GET", "/v1/events", events_of_all, POOL_NONE, .parameters = "after"},
    {"GET", "/v1/jobs/{id}/events", events_of_job, POOL_NONE, .parameters = "after images"},
    {"GET", "/v1/jobs/{id}/history", history_get, .pool = POOL_NONE},
    {"GET", "/v1/jobs/{id}/history.csv", history_get, .pool = POOL_NONE},

    {"GET", "/v1/jobs/{id}/iterates", pictures_list_iterates, .pool = POOL_RENDER},
    {"GET", "/v1/jobs/{id}/iterates/{cycle}.png", pictures_iterate, POOL_RENDER,
     .parameters = STYLE},
    {"GET", "/v1/jobs/{id}/iterates/{cycle}.npy", pictures_iterate, .pool = POOL_RENDER},
    {"GET", "/v1/jobs/{id}/slices", pictures_list_slices, .pool = POOL_RENDER},
    {"GET", "/v1/jobs/{id}/slices/{index}.png", pictures_slice, POOL_RENDER,
     .parameters = "axis " STYLE},
    {"GET", "/v1/jobs/{id}/slices/{index}.npy", pictures_slice, POOL_RENDER,
     .parameters = "axis unfinished"},
    {"GET", "/v1/jobs/{id}/result.h5", results_get, POOL_RENDER, .parameters = PART},
    {"GET", "/v1/jobs/{id}/result.npy", results_get, POOL_RENDER, .parameters = PART},
    {"GET", "/v1/jobs/{id}/result.tif", results_get, POOL_RENDER, .parameters = PART},
    {"GET", "/v1/jobs/{id}/result.zip", results_get, POOL_RENDER, .parameters = PART},
    {"GET", "/v1/jobs/{id}/result.zarr/{file}", volumes_zarr, .pool = POOL_RENDER},
    {"GET", "/v1/jobs/{id}/histogram", volumes_histogram, POOL_RENDER,
     .parameters = "bins min max"},
};
/* clang-format on */

const size_t route_count = COUNT_OF(routes);

/* A variable runs up to the character that follows it in the pattern, or to the next slash; but
 * {file} takes all that is left. One slash too many at the end is forgiven. */
static bool matches(const char *pattern, const char *path, char *id, char *item)
{
    id[0] = item[0] = '\0';
    while (*pattern) {
        if (*pattern != '{') {
            if (*pattern++ != *path++) {
                return false;
            }
            continue;
        }
        const char *after = strchr(pattern, '}') + 1;
        size_t length = strcmp(pattern, "{file}") == 0 ? strlen(path)
                                                       : strcspn(path, (char[]){'/', *after, '\0'});
        char *value = strncmp(pattern, "{id}", strlen("{id}")) == 0 ? id : item;
        if (!length || !text_format(value, REQUEST_ITEM_SIZE, "%.*s", (int)length, path)) {
            return false;
        }
        path += length;
        pattern = after;
    }
    return !path[0] || strcmp(path, "/") == 0;
}

const struct route *routes_find(const char *method, const char *path, char id[REQUEST_ITEM_SIZE],
                                char item[REQUEST_ITEM_SIZE])
{
    const char *also = strcmp(method, "HEAD") == 0 ? "GET" : method;
    for (const struct route *route = routes; route < routes + route_count; route++) {
        if ((strcmp(route->method, method) == 0 || strcmp(route->method, also) == 0) &&
            matches(route->path, path, id, item)) {
            return route;
        }
    }
    return NULL;
}

void routes_methods(const char *path, char *methods, size_t size)
{
    static const char *const all[] = {"GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"};
    char id[REQUEST_ITEM_SIZE], item[REQUEST_ITEM_SIZE];
    methods[0] = '\0';
    for (size_t i = 0; i < COUNT_OF(all); i++) {
        if (routes_find(all[i], path, id, item)) {
            text_append(methods, size, "%s%s", methods[0] ? ", " : "", all[i]);
        }
    }
}
