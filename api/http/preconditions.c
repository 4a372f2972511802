#include "api/http/preconditions.h"

#include <string.h>
#include <strings.h>

#include "api/http/reply.h"

#define IF_MATCH "If-Match"
#define IF_NONE_MATCH "If-None-Match"

struct search {
    const char *header, *tag;
    bool found;
};

static enum MHD_Result search_line(void *context, enum MHD_ValueKind kind, const char *name,
                                   const char *value)
{
    (void)kind;
    struct search *search = context;
    bool weak_counts = strcmp(search->header, IF_NONE_MATCH) == 0;
    search->found = strcasecmp(name, search->header) == 0 && value &&
                    headers_list_tag(value, search->tag, weak_counts);
    return search->found ? MHD_NO : MHD_YES;
}

/* A list may come in several lines. */
static bool is_listed(const struct request *request, const char *header, const char *tag)
{
    struct search search = {header, tag, false};
    MHD_get_connection_values(request->connection, MHD_HEADER_KIND, search_line, &search);
    return search.found;
}

/* The header whose condition fails first, or NULL. */
static const char *find_failed(const struct request *request, const char *tag)
{
    if (request_header(request, IF_MATCH) && !is_listed(request, IF_MATCH, tag)) {
        return IF_MATCH;
    }
    return is_listed(request, IF_NONE_MATCH, tag) ? IF_NONE_MATCH : NULL;
}

static bool refuse(struct request *request, const char *header)
{
    return reply_refusal(request, MHD_HTTP_PRECONDITION_FAILED, "wrong-version",
                         "The condition in %s does not hold, so nothing was done. A GET gives the "
                         "present ETag, if there is one; send it with its quotes.",
                         header);
}

bool preconditions_hold(const struct request *request, const char *tag)
{
    return !find_failed(request, tag);
}

void preconditions_revise_reply(struct request *request)
{
    if (!request->reply || !request_is_reading(request) || request->status / 100 != 2) {
        return;
    }
    const char *failed = find_failed(request, MHD_get_response_header(request->reply, "ETag"));
    if (failed && strcmp(failed, IF_MATCH) == 0) {
        refuse(request, failed);
    } else if (failed) {
        /* libmicrohttpd sends a 304 without its body, but with the length. */
        request->status = MHD_HTTP_NOT_MODIFIED;
    }
}

bool preconditions_check_change(struct request *request, struct fault *fault)
{
    bool must_match = request_header(request, IF_MATCH);
    if (request_is_reading(request) || strcmp(request->method, "OPTIONS") == 0 ||
        (!must_match && !request_header(request, IF_NONE_MATCH))) {
        return true;
    }
    if (!request->route->current) {
        return !must_match || refuse(request, IF_MATCH);
    }
    if (!request->route->current(request, fault)) {
        return false;
    }
    if (!request->reply) { /* the target is yet to be made */
        return !must_match || refuse(request, IF_MATCH);
    }
    const char *failed = find_failed(request, MHD_get_response_header(request->reply, "ETag"));
    reply_drop(request);
    return !failed || refuse(request, failed);
}
