#include <string.h>

#include "api/resources/resources.h"

enum { USUAL_PAGE = 100, LONGEST_PAGE = 1000 };

bool resources_limit(const struct request *request, size_t *limit, struct fault *fault)
{
    *limit = USUAL_PAGE;
    if (!query_count(&request->query, "limit", 1, UINT32_MAX, limit, fault)) {
        return false;
    }
    *limit = *limit < LONGEST_PAGE ? *limit : LONGEST_PAGE;
    return true;
}

bool resources_page(const struct request *request, struct page *page, size_t *limit,
                    struct fault *fault)
{
    if (!resources_limit(request, limit, fault)) {
        return false;
    }
    *page = (struct page){query_text(&request->query, "after"), *limit + 1};
    return !page->after || id_valid(page->after) ||
           FAIL(fault, FAULT_INVALID, "after must be the `next` of the page before.");
}

struct volume *resources_open_volume(const struct request *request, struct fault *fault)
{
    char path[PATH_MAX];
    return queue_result_path(request->queue, request->id, path, fault)
               ? volume_open(path, &request->service->stopping, fault)
               : NULL;
}

bool resources_path_ends(const struct request *request, const char *ending)
{
    const char *path = request->route->path;
    return strlen(path) >= strlen(ending) &&
           strcmp(path + strlen(path) - strlen(ending), ending) == 0;
}
