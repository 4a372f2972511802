/* Without tokens the daemon trusts whatever reaches it on loopback, and that includes any web page
 * in a browser on the same machine. Three headers that a page cannot forge reveal such requests:
 * Host, a foreign name that resolves to loopback; Origin, a script or a form; and Sec-Fetch-Site,
 * an embedded picture. */
#include "api/access/guard.h"

#include <arpa/inet.h>
#include <string.h>

#include "api/http/reply.h"
#include "solver/base/text.h"

enum { HOST_SIZE = 256 };

static bool is_listed(const char *list, const char *text)
{
    while (list && *(list += strspn(list, ", "))) {
        size_t length = strcspn(list, ", ");
        size_t compared = length - (list[length - 1] == '/');
        if (compared == strlen(text) && strncasecmp(list, text, compared) == 0) {
            return true;
        }
        list += length;
    }
    return false;
}

/* An attacker's name server can point a name at loopback, but none of these. */
static bool is_trusted_host(const struct request *request, const char *host)
{
    char name[HOST_SIZE];
    bool bracketed = host[0] == '[';
    text_format(name, sizeof name, "%.*s", (int)strcspn(host + bracketed, bracketed ? "]" : ":"),
                host + bracketed);
    struct in6_addr six;
    struct in_addr four;
    return (inet_pton(AF_INET6, name, &six) == 1 && IN6_IS_ADDR_LOOPBACK(&six)) ||
           (inet_pton(AF_INET, name, &four) == 1 && ntohl(four.s_addr) >> 24 == IN_LOOPBACKNET) ||
           strcasecmp(name, "localhost") == 0 ||
           strcasecmp(name, request->http->listener.host) == 0 ||
           is_listed(request->service->settings->allow_hosts, name);
}

static bool is_own_origin(const char *origin, const char *host)
{
    const char *authority = strstr(origin, "://");
    return authority && host && strcasecmp(authority + strlen("://"), host) == 0;
}

static bool header_is(const struct request *request, const char *name, const char *value)
{
    const char *found = request_header(request, name);
    return found && strcmp(found, value) == 0;
}

static bool check_page(const struct request *request, struct fault *fault)
{
    const char *origin = request_header(request, "Origin");
    bool embedded = (header_is(request, "Sec-Fetch-Site", "cross-site") ||
                     header_is(request, "Sec-Fetch-Site", "same-site")) &&
                    !header_is(request, "Sec-Fetch-Dest", "document"); /* a link may be followed */
    bool foreign = origin ? !is_own_origin(origin, request_header(request, "Host")) : embedded;
    return !foreign || request->allowed_origin ||
           FAIL(fault, FAULT_FORBIDDEN,
                "Pages of other origins may not use this daemon. To let one, start it with "
                "--allow-origins.");
}

static bool answer_preflight(struct request *request, struct fault *fault)
{
    const char *asked = request_header(request, "Access-Control-Request-Headers");
    return reply_empty(request, MHD_HTTP_NO_CONTENT, fault) &&
           reply_header(request, "Access-Control-Allow-Methods",
                        "GET, HEAD, POST, PUT, PATCH, DELETE, OPTIONS") &&
           reply_header(request, "Access-Control-Allow-Headers", "%s", asked ? asked : "*") &&
           reply_header(request, "Access-Control-Max-Age", "3600");
}

static const char *bearer_token(const struct request *request)
{
    const char *header = request_header(request, "Authorization");
    if (!header || strncasecmp(header, "Bearer ", strlen("Bearer ")) != 0) {
        return NULL;
    }
    header += strlen("Bearer ");
    return header + strspn(header, " ");
}

bool guard_challenge(struct request *request)
{
    bool presented = bearer_token(request) != NULL;
    reply_refusal(request, MHD_HTTP_UNAUTHORIZED, "unauthorized", "%s",
                  presented ? "The token is not one of those in the daemon's --token-file."
                            : "A token is needed. Send Authorization: Bearer TOKEN.");
    return reply_header(request, "WWW-Authenticate", "Bearer realm=\"ripgd\"%s",
                        presented ? ", error=\"invalid_token\"" : "");
}

static bool check_grant(struct request *request, struct fault *fault)
{
    if (request->grant.access == ACCESS_NONE) {
        return guard_challenge(request);
    }
    return request->grant.access == ACCESS_WRITE || request_is_reading(request) ||
           FAIL(fault, FAULT_FORBIDDEN,
                "This needs a read-write token, as Authorization: Bearer TOKEN.");
}

bool guard_admit(struct request *request, struct tokens *tokens, struct fault *fault)
{
    const struct service_settings *settings = request->service->settings;
    struct http *http = request->http;
    const char *origin = request_header(request, "Origin"), *host = request_header(request, "Host");
    const char *token = settings->token_file ? bearer_token(request) : NULL;
    request->allowed_origin = origin && is_listed(settings->allow_origins, origin) ? origin : NULL;
    if (!settings->token_file && http->listener.loopback && host &&
        !is_trusted_host(request, host)) {
        return FAIL(
            fault, FAULT_FORBIDDEN,
            "The Host \"%.100s\" is not localhost. If it is right, add it to --allow-hosts.", host);
    }
    /* No foreign page can send a token unless a preflight has let it. */
    if (!token && !check_page(request, fault)) {
        return false;
    }
    if (request->allowed_origin && strcmp(request->method, "OPTIONS") == 0 &&
        request_header(request, "Access-Control-Request-Method")) {
        return answer_preflight(request, fault);
    }
    const char *session =
        MHD_lookup_connection_value(request->connection, MHD_COOKIE_KIND, http->cookie_name);
    if (!settings->token_file) {
        request->grant.access = ACCESS_WRITE;
    } else if (token) {
        request->grant = tokens_check_bearer(tokens, token);
    } else if (session) {
        request->grant = tokens_check_session(tokens, session);
    }
    return (request->route && request->route->open) || check_grant(request, fault);
}

void guard_add_headers(struct request *request)
{
    reply_header(request, "X-Content-Type-Options", "nosniff");
    reply_header(request, "Content-Security-Policy",
                 "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; "
                 "img-src 'self' blob: data:; base-uri 'none'; form-action 'none'; "
                 "frame-ancestors 'none'");
    if (!MHD_get_response_header(request->reply, "Cache-Control")) {
        reply_header(request, "Cache-Control", "no-cache");
    }
    if (request->service->settings->allow_origins) {
        reply_header(request, "Vary", "Origin");
    }
    if (request->allowed_origin) {
        reply_header(request, "Access-Control-Allow-Origin", "%s", request->allowed_origin);
        reply_header(request, "Access-Control-Expose-Headers", "*");
    }
}
