/* EventSource and <img> cannot send Authorization, so a page trades its token for a cookie. The
 * cookie only reads: a request that another site provokes can change nothing with it. */
#include "api/access/guard.h"
#include "api/resources/resources.h"

static bool set_cookie(struct request *request, const char *value)
{
    return reply_header(request, "Set-Cookie", "%s=%s; Path=/; HttpOnly; SameSite=Strict%s%s",
                        request->http->cookie_name, value,
                        request->service->settings->tls_key ? "; Secure" : "",
                        value[0] ? "" : "; Max-Age=0");
}

bool session_get(struct request *request, struct fault *fault)
{
    static const char *const names[] = {
        [ACCESS_NONE] = "none", [ACCESS_READ] = "read-only", [ACCESS_WRITE] = "read-write"};
    return reply_json(request, MHD_HTTP_OK,
                      json_pack("{sb ss}", "tokens", request->service->settings->token_file != NULL,
                                "access", names[request->grant.access]),
                      fault) &&
           reply_header(request, "Cache-Control", "no-store");
}

bool session_create(struct request *request, struct fault *fault)
{
    if (request->grant.access == ACCESS_NONE) {
        return guard_challenge(request);
    }
    return session_get(request, fault) &&
           (!request->grant.session[0] || set_cookie(request, request->grant.session));
}

bool session_delete(struct request *request, struct fault *fault)
{
    return reply_empty(request, MHD_HTTP_NO_CONTENT, fault) && set_cookie(request, "");
}
