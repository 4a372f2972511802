/* Paths and query strings. The input is a decoded URL, which is cut up as libmicrohttpd would. */
#include <math.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include "api/router/routes.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

/* All of it may end up in a reply or in the log. */
static void require_text(const char *text)
{
    json_t *string = json_string(text);
    if (!string) {
        abort();
    }
    json_decref(string);
}

static void read_every_way(const struct query *query, const char *name)
{
    static const char *const choices[] = {"url", "inline", NULL};
    size_t count = 1, choice = 0;
    double real = 0;
    struct fault fault = {0};
    require_text(query_given(query, name));
    if ((query_count(query, name, 1, UINT32_MAX, &count, &fault) &&
         (!count || count > UINT32_MAX)) ||
        (query_real(query, name, &real, &fault) && !isfinite(real)) ||
        (query_choice(query, name, choices, &choice, &fault) && choice > 1)) {
        abort();
    }
    require_text(fault.detail);
}

/* Up to `end`, and not to a NUL, since %00 decodes to one. */
static void read_parameters(const struct route *route, char *next, char *end)
{
    char known[512];
    route_parameters(route, known, sizeof known);
    struct query query = {0};
    while (next < end) {
        char *name = next, *stop = memchr(name, '&', (size_t)(end - name));
        stop = stop ? stop : end;
        next = stop + 1;
        *stop = '\0';
        char *value = memchr(name, '=', (size_t)(stop - name));
        if (value) {
            *value++ = '\0';
        }
        struct fault fault;
        if (!query_add(&query, known, name, value, value ? (size_t)(stop - value) : 0, &fault)) {
            require_text(fault.detail);
            return;
        }
    }
    for (size_t i = 0; i < query.count; i++) {
        read_every_way(&query, query.parameters[i].name);
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    char *url = calloc(size + 1, 1), id[REQUEST_ITEM_SIZE], item[REQUEST_ITEM_SIZE];
    if (!url) {
        return 0;
    }
    memcpy(url, data, size);
    char *mark = memchr(url, '?', size);
    if (mark) {
        *mark = '\0';
    }
    const struct route *route = routes_find("POST", url, id, item);
    route = route ? route : routes_find("GET", url, id, item);
    if (route && id_valid(id) && strpbrk(id, "./")) {
        abort(); /* it names a folder */
    }
    if (route && mark) {
        read_parameters(route, mark + 1, url + size);
    }
    free(url);
    return 0;
}
