/* Nobody is let in: tokens, TLS, and foreign web pages. */
#include <signal.h>
#include <spawn.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "api/router/routes.h"
#include "tests/support/client.h"

#define WRITER "w-0123456789abcdef"
#define READER "r-0123456789abcdef"
#define SOME_ID "d0000000000000000000"

static void start_with_tokens(const char *options)
{
    file_write_text("tokens", "\xEF\xBB\xBF# the beamline\r\n" WRITER "\r\n\r\n" READER
                              " read-only # wall\r\n");
    daemon_start(text("--token-file tokens %s", options));
}

static const char *example_path(const char *pattern)
{
    const char *open = strchr(pattern, '{');
    return open ? text("%.*s%s%s", (int)(open - pattern), pattern,
                       open[1] == 'i' && open[2] == 'd' ? SOME_ID : "1",
                       example_path(strchr(open, '}') + 1))
                : pattern;
}

START_TEST(every_route_asks_for_the_right_token)
{
    start_with_tokens("");
    const char *wrong[] = {NULL, "w-0123456789abcde", WRITER "0", "read-only"};
    for (const struct route *route = routes; route < routes + route_count; route++) {
        const char *path = example_path(route->path);
        bool reads = strcmp(route->method, "GET") == 0 || strcmp(route->method, "HEAD") == 0;
        for (size_t i = 0; i < 4 && !route->open; i++) {
            use_token(wrong[i]);
            const struct reply *reply = call(route->method, path, NULL, 0);
            ck_assert_msg(reply->status == 401 && header_of(reply, "WWW-Authenticate"), "%s", path);
        }
        use_token(READER);
        if (!route->open && !reads) {
            expect(call(route->method, path, NULL, 0), 403, "read-write");
        }
    }
    expect(GET("/v1/jobs"), 200, "");
    use_token(WRITER);
    job_end(submit(add_phantom("\"size\": 16"), 1, ""), "succeeded");
    use_token(NULL);
    expect(GET("/healthz"), 200, "");
    expect(GET("/v1/jobs?access_token=" WRITER), 401, "Authorization: Bearer");

    /* The refusal comes before the body does. */
    int wire = wire_request("POST /v1/datasets HTTP/1.1\r\nContent-Length: 5000000000\r\n\r\n");
    assert_contains(wire_finish(wire), " 401 ");
    daemon_stop();
    ck_assert_ptr_null(strstr(daemon_log(), "0123456789abcde"));
    assert_contains(daemon_log(), "\"token_line\":4");
}
END_TEST

START_TEST(a_cookie_only_reads_and_goes_with_its_token)
{
    start_with_tokens("");
    expect(post("/v1/session", ""), 401, "token is needed");
    use_token(WRITER);
    const char *set = header_of(expect(post("/v1/session", ""), 200, ""), "Set-Cookie");
    assert_contains(set, "; HttpOnly; SameSite=Strict");
    ck_assert_ptr_null(strstr(set, WRITER));
    const char *cookie = text("Cookie: other=1; %.*s", (int)strcspn(set, ";"), set);
    use_token(text("%.64s", strchr(set, '=') + 1));
    expect(GET("/v1/jobs"), 401, "not one of those");
    use_token(NULL);
    with_header(cookie);
    expect(GET("/v1/jobs"), 200, "");
    with_header(cookie);
    expect(post("/v1/jobs", "{}"), 403, "read-write");

    file_write_text("tokens", "two tokens\n");
    kill(daemon_process(), SIGHUP);
    AWAIT(strstr(daemon_log(), "Line 1 of the token file"));
    with_header(cookie);
    expect(GET("/v1/jobs"), 200, "");
    file_write_text("tokens", READER " read-write\n");
    kill(daemon_process(), SIGHUP);
    AWAIT(strstr(daemon_log(), "tokens_reloaded"));
    with_header(cookie);
    expect(GET("/v1/jobs"), 401, "");
    use_token(READER);
    ck_assert_str_eq(text_at(GET("/v1/session")->json, "access"), "read-write");
}
END_TEST

static const struct reply *get_with(const char *header)
{
    with_header(header);
    return GET("/v1/jobs");
}

START_TEST(a_foreign_page_can_do_nothing)
{
    daemon_start("--allow-hosts lab.example,beam.example --allow-origins https://lab.example/");
    const char *foreign[][2] = {
        {"Host: rebound.example:8750", "--allow-hosts"},
        {"Host: localhost.rebound.example", "--allow-hosts"},
        {"Host: 127.0.0.1.rebound.example", "--allow-hosts"},
        {"Origin: https://lab.example.org", "--allow-origins"},
        {"Origin: http://127.0.0.1:1", "--allow-origins"},
        {"Origin: null", "--allow-origins"},
        {"Sec-Fetch-Site: cross-site", "--allow-origins"},
    };
    for (size_t i = 0; i < sizeof foreign / sizeof *foreign; i++) {
        ck_assert_ptr_null(header_of(expect(get_with(foreign[i][0]), 403, foreign[i][1]),
                                     "Access-Control-Allow-Origin"));
        with_header(foreign[i][0]);
        expect(post("/v1/datasets", "{\"phantom\": {}}"), 403, foreign[i][1]);
    }
    const char *own[] = {"Host: localhost:9", "Host: [::1]:9", "Host: Beam.example",
                         text("Origin: %s", daemon_url())};
    for (size_t i = 0; i < sizeof own / sizeof *own; i++) {
        ck_assert_ptr_null(
            header_of(expect(get_with(own[i]), 200, ""), "Access-Control-Allow-Origin"));
    }
    const struct reply *allowed = expect(get_with("Origin: https://lab.example"), 200, "");
    ck_assert_pstr_eq(header_of(allowed, "Access-Control-Allow-Origin"), "https://lab.example");
    assert_contains(header_of(allowed, "Content-Security-Policy"), "frame-ancestors 'none'");
    with_header("Origin: https://lab.example");
    with_header("Access-Control-Request-Method: DELETE");
    assert_contains(header_of(expect(call("OPTIONS", "/v1/jobs/" SOME_ID, NULL, 0), 204, ""),
                              "Access-Control-Allow-Methods"),
                    "DELETE");
}
END_TEST

START_TEST(an_open_address_needs_tokens)
{
    /* Refused before anything is bound, or written. */
    ck_assert_int_eq(program_run("serve --data data --listen 0.0.0.0:0"), 1);
    assert_contains(file_read("stderr.txt", NULL), "--token-file, or --allow-anyone");
    file_write_text("tokens", "# none yet\n");
    ck_assert_int_eq(program_run("serve --data data --listen 127.0.0.1:0 --token-file tokens"), 1);
    assert_contains(file_read("stderr.txt", NULL), "holds no token");
    ck_assert_int_ne(access("data", F_OK), 0);
}
END_TEST

static void make_certificate(void)
{
    char *words[] = {
        "openssl", "req",     "-x509",    "-newkey",         "ed25519",
        "-nodes",  "-subj",   "/CN=test", "-addext",         "subjectAltName=IP:127.0.0.1",
        "-keyout", "key.pem", "-out",     "certificate.pem", NULL};
    pid_t child;
    int status = -1;
    ck_assert_int_eq(posix_spawnp(&child, words[0], NULL, NULL, words, environ), 0);
    ck_assert(waitpid(child, &status, 0) == child && status == 0);
}

START_TEST(tls_carries_uploads_streams_and_results)
{
    make_certificate();
    ck_assert_int_eq(program_run("serve --listen 127.0.0.1:0 --tls-certificate certificate.pem "
                                 "--tls-key certificate.pem"),
                     1);
    assert_contains(file_read("stderr.txt", NULL), "belong together");
    ck_assert_int_eq(program_run("phantom --output scan.h5 --size 32 --views 400 --rows 40"), 0);
    start_with_tokens("--tls-certificate certificate.pem --tls-key key.pem");
    assert_contains(daemon_url(), "https://");
    use_token(WRITER);
    const char *dataset =
        text_at(expect(post_file("/v1/datasets", "scan.h5"), 201, "")->json, "id");
    const char *id = submit(dataset, 5, ", \"rows\": {\"start\": 0, \"stop\": 2}");
    assert_cycles(
        events_named(events_of(GET("/v1/jobs/%s/events?images=inline", id)->body.bytes), "cycle"),
        5);
    npy_values(GET("/v1/jobs/%s/result.npy", id), "(2, 32, 32)");
    assert_contains(header_of(post("/v1/session", ""), "Set-Cookie"), "; Secure");
    ck_assert_ptr_null(strstr(wire_finish(wire_get("/healthz")), "HTTP/1"));
}
END_TEST

void test_suite(TCase *tests)
{
    tcase_add_checked_fixture(tests, NULL, daemon_stop);
    tcase_add_test(tests, every_route_asks_for_the_right_token);
    tcase_add_test(tests, a_cookie_only_reads_and_goes_with_its_token);
    tcase_add_test(tests, a_foreign_page_can_do_nothing);
    tcase_add_test(tests, an_open_address_needs_tokens);
    tcase_add_test(tests, tls_carries_uploads_streams_and_results);
}
