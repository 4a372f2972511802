/* The watched folder. */
#include "api/resources/resources.h"
#include "server/watch/watch.h"

bool watched_get(struct request *request, struct fault *fault)
{
    size_t state = SCAN_SHOWN_STATES, limit;
    struct page page;
    if (!query_choice(&request->query, "state", scan_state_names, &state, fault) ||
        !resources_page(request, &page, &limit, fault)) {
        return false;
    }
    page.limit = limit;
    json_t *description =
        watch_describe(request->service->watch, (enum scan_state)state, page, fault);
    return description && reply_json(request, MHD_HTTP_OK, description, fault);
}
