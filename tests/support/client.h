/* Talking to the daemon of daemon.h. All that is returned lasts until the test ends. */
#ifndef RIPGD_TESTS_SUPPORT_CLIENT_H
#define RIPGD_TESTS_SUPPORT_CLIENT_H

#include <jansson.h>

#include "storage/base/buffer.h"
#include "tests/support/daemon.h"

struct reply {
    long status; /* 0 if the exchange broke off */
    struct buffer head, body;
    json_t *json; /* NULL if the body is not JSON */
};

/* A header for the next call alone; and a token for all that follow, or NULL. */
void with_header(const char *header);
void use_token(const char *token);

/* By libcurl. With HTTPS it trusts the file "certificate.pem". */
const struct reply *call(const char *method, const char *path, const void *body, size_t length);

const struct reply *post(const char *path, const char *body);
const struct reply *post_file(const char *path, const char *file);
#define GET(...) call("GET", text(__VA_ARGS__), NULL, 0)
#define DELETE(...) call("DELETE", text(__VA_ARGS__), NULL, 0)

/* Returns the reply. Unless it is a success, it must be a problem whose detail has `part`. */
const struct reply *expect(const struct reply *reply, long status, const char *part);

const char *header_of(const struct reply *reply, const char *name); /* NULL if absent */

/* By a path such as "items.0.id". `at` gives NULL where the others fail the test. */
json_t *at(const json_t *value, const char *path);
const char *text_at(const json_t *value, const char *path);
double number_at(const json_t *value, const char *path);

/* The values of an npy reply, whose header must have `shape`, such as "(2, 64, 64)". */
const float *npy_values(const struct reply *reply, const char *shape);

/* Datasets and jobs; those that return a text return the id. */

const char *add_phantom(const char *fields);
/* A request for so many cycles of a fixed method; `fields` is empty, or begins with a comma. */
const char *job_request(const char *dataset, size_t cycles, const char *fields);
const char *submit(const char *dataset, size_t cycles, const char *fields);
const char *submit_endless(const char *dataset, const char *fields);
json_t *job_now(const char *id);
bool job_is(const char *id, const char *state);
/* Waits for its end, which must be `state`. */
json_t *job_end(const char *id, const char *state);
void job_cancel(const char *id);

/* The whole events in a stream's text, as objects of id, event and data. Their ids must rise. */
json_t *events_of(const char *stream);
json_t *events_named(const json_t *events, const char *name); /* just their data */
/* These must be cycles 1 to `count`, each once. */
void assert_cycles(const json_t *cycles, size_t count);

/* A bare connection, for what libcurl will not do. */

int wire_open(void);
void wire_send(int wire, const void *bytes, size_t length);
int wire_request(const char *request); /* opens one, and sends this */
int wire_get(const char *path);        /* by HTTP/1.0, so that the reply is not in chunks */
/* Adds to `seen` until that holds `part`; or, if `part` is NULL, until the other side closes. */
const char *wire_read(int wire, struct buffer *seen, const char *part);
const char *wire_finish(int wire); /* reads to the end, and closes */

#endif
