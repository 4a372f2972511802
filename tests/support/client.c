#include "tests/support/client.h"

#include <curl/curl.h>
#include <netinet/in.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "storage/export/npy.h"
#include "tests/support/exchanges.h"

enum { ENDLESS_CYCLES = 100000 };

static struct curl_slist *next_headers;
static const char *bearer;

void with_header(const char *header)
{
    next_headers = curl_slist_append(next_headers, header);
}

void use_token(const char *token)
{
    bearer = token;
}

static size_t collect(char *bytes, size_t size, size_t count, void *buffer)
{
    buffer_add(buffer, bytes, size * count);
    return size * count;
}

const struct reply *call(const char *method, const char *path, const void *body, size_t length)
{
    struct reply *reply = keep(calloc(1, sizeof *reply));
    CURL *curl = curl_easy_init();
    if (!reply || !curl) {
        abort();
    }
    if (bearer) {
        with_header(text("Authorization: Bearer %s", bearer));
    }
    curl_easy_setopt(curl, CURLOPT_URL, text("%s%s", daemon_url(), path));
    curl_easy_setopt(curl, CURLOPT_NOPROXY, "*");
    curl_easy_setopt(curl, CURLOPT_PATH_AS_IS, 1L);
    curl_easy_setopt(curl, CURLOPT_CAINFO, "certificate.pem");
    curl_easy_setopt(curl, CURLOPT_CUSTOMREQUEST, method);
    curl_easy_setopt(curl, CURLOPT_NOBODY, (long)(strcmp(method, "HEAD") == 0));
    if (body) {
        curl_easy_setopt(curl, CURLOPT_POSTFIELDSIZE_LARGE, (curl_off_t)length);
        curl_easy_setopt(curl, CURLOPT_POSTFIELDS, body);
    }
    curl_easy_setopt(curl, CURLOPT_HTTPHEADER, next_headers);
    curl_easy_setopt(curl, CURLOPT_WRITEFUNCTION, collect);
    curl_easy_setopt(curl, CURLOPT_WRITEDATA, &reply->body);
    curl_easy_setopt(curl, CURLOPT_HEADERDATA, &reply->head);
    if (curl_easy_perform(curl) == CURLE_OK) {
        curl_easy_getinfo(curl, CURLINFO_RESPONSE_CODE, &reply->status);
    }
    curl_easy_cleanup(curl);
    curl_slist_free_all(next_headers);
    next_headers = NULL;
    buffer_add_text(&reply->head, "");
    buffer_add_text(&reply->body, "");
    reply->json = json_loadb(reply->body.bytes, reply->body.length, 0, NULL);
    exchanges_record(method, path, reply);
    return reply;
}

const struct reply *post(const char *path, const char *body)
{
    return call("POST", path, body, strlen(body));
}

const struct reply *post_file(const char *path, const char *file)
{
    size_t length;
    const char *bytes = file_read(file, &length);
    return call("POST", path, bytes, length);
}

const struct reply *expect(const struct reply *reply, long status, const char *part)
{
    ck_assert_msg(reply->status == status, "%ld, not %ld (\"%s\"): %.1000s", reply->status, status,
                  part, reply->body.bytes);
    if (status >= 400) {
        ck_assert_pstr_eq(header_of(reply, "Content-Type"), "application/problem+json");
        ck_assert_int_eq((long)number_at(reply->json, "status"), status);
        assert_contains(text_at(reply->json, "type"), "urn:ripgd:problem:");
        assert_contains(text_at(reply->json, "detail"), part);
    }
    return reply;
}

const char *header_of(const struct reply *reply, const char *name)
{
    const char *line = strcasestr(reply->head.bytes, text("\r\n%s: ", name));
    const char *value = line ? line + strlen(name) + 4 : NULL;
    return value ? text("%.*s", (int)strcspn(value, "\r"), value) : NULL;
}

json_t *at(const json_t *value, const char *path)
{
    size_t length = strcspn(path, ".");
    json_t *part = json_is_array(value) ? json_array_get(value, strtoul(path, NULL, 10))
                                        : json_object_getn(value, path, length);
    return path[length] ? at(part, path + length + 1) : part;
}

static const char *shown(const json_t *value)
{
    return value ? keep(json_dumps(value, JSON_ENCODE_ANY)) : "nothing";
}

const char *text_at(const json_t *value, const char *path)
{
    const char *found = json_string_value(at(value, path));
    ck_assert_msg(found, "no text %s in %.1000s", path, shown(value));
    return found ? found : "";
}

double number_at(const json_t *value, const char *path)
{
    const json_t *found = at(value, path);
    ck_assert_msg(json_is_number(found), "no number %s in %.1000s", path, shown(value));
    return json_number_value(found);
}

const float *npy_values(const struct reply *reply, const char *shape)
{
    const char *bytes = expect(reply, 200, "")->body.bytes;
    ck_assert_mem_eq(bytes, "\x93NUMPY\x01\x00\x76\x00", 10);
    assert_contains(text("%.118s", bytes + 10),
                    text("'<f4', 'fortran_order': False, 'shape': %s", shape));
    return (const void *)(bytes + NPY_HEADER_SIZE);
}

const char *add_phantom(const char *fields)
{
    return text_at(expect(post("/v1/datasets", text("{\"phantom\": {%s}}", fields)), 201, "")->json,
                   "id");
}

const char *job_request(const char *dataset, size_t cycles, const char *fields)
{
    return text(
        "{\"dataset\": \"%s\", \"solver\": {\"method\": \"ripg1\", \"order\": \"shuffle\","
        " \"relaxation\": 1, \"step\": {\"initial\": 0.05, \"decay\": 0.5}, \"start\": \"zero\","
        " \"regularizer\": {\"kind\": \"tv\", \"weight\": 0.1, \"smoothing\": 1e-4},"
        " \"stop\": {\"cycles\": %zu}}%s}",
        dataset, cycles, fields);
}

const char *submit(const char *dataset, size_t cycles, const char *fields)
{
    return text_at(expect(post("/v1/jobs", job_request(dataset, cycles, fields)), 201, "")->json,
                   "id");
}

const char *submit_endless(const char *dataset, const char *fields)
{
    return submit(dataset, ENDLESS_CYCLES, fields);
}

json_t *job_now(const char *id)
{
    return expect(GET("/v1/jobs/%s", id), 200, "")->json;
}

bool job_is(const char *id, const char *state)
{
    return strcmp(text_at(job_now(id), "state"), state) == 0;
}

json_t *job_end(const char *id, const char *state)
{
    const struct reply *reply = expect(GET("/v1/jobs/%s?wait=600", id), 200, "");
    ck_assert_msg(strcmp(text_at(reply->json, "state"), state) == 0, "not %s: %.1000s", state,
                  reply->body.bytes);
    return reply->json;
}

void job_cancel(const char *id)
{
    expect(post(text("/v1/jobs/%s/cancel", id), ""), 200, "");
    job_end(id, "canceled");
}

json_t *events_of(const char *stream)
{
    json_t *events = keep(json_array());
    long last = 0;
    const char *body = strstr(stream, "\r\n\r\n");
    for (const char *block = body ? body + 4 : stream, *end; (end = strstr(block, "\n\n"));
         block = end + 2) {
        if (block[0] == ':') {
            continue;
        }
        char *name;
        long id = strtol(block + strlen("id: "), &name, 10);
        name += strlen("\nevent: ");
        size_t length = strcspn(name, "\n");
        const char *data = name + length + strlen("\ndata: ");
        json_t *event = json_pack("{sI ss% so}", "id", (json_int_t)id, "event", name, length,
                                  "data", json_loadb(data, (size_t)(end - data), 0, NULL));
        if (id <= last || json_array_append_new(events, event) != 0) {
            ck_abort_msg("after id %ld comes %.300s", last, block);
        }
        last = id;
    }
    return events;
}

json_t *events_named(const json_t *events, const char *name)
{
    json_t *found = keep(json_array());
    for (size_t i = 0; i < json_array_size(events); i++) {
        const json_t *event = json_array_get(events, i);
        if (strcmp(text_at(event, "event"), name) == 0) {
            json_array_append(found, at(event, "data"));
        }
    }
    return found;
}

void assert_cycles(const json_t *cycles, size_t count)
{
    ck_assert_uint_eq(json_array_size(cycles), count);
    for (size_t i = 0; i < count; i++) {
        ck_assert_uint_eq((size_t)number_at(json_array_get(cycles, i), "cycle"), i + 1);
    }
}

int wire_open(void)
{
    struct sockaddr_in address = {
        .sin_family = AF_INET,
        .sin_port = htons((uint16_t)strtoul(strrchr(daemon_url(), ':') + 1, NULL, 10)),
        .sin_addr.s_addr = htonl(INADDR_LOOPBACK),
    };
    int wire = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
    ck_assert_int_eq(connect(wire, (struct sockaddr *)&address, sizeof address), 0);
    return wire;
}

void wire_send(int wire, const void *bytes, size_t length)
{
    ck_assert_int_eq(send(wire, bytes, length, MSG_NOSIGNAL), (ssize_t)length);
}

int wire_request(const char *request)
{
    int wire = wire_open();
    wire_send(wire, request, strlen(request));
    return wire;
}

int wire_get(const char *path)
{
    return wire_request(text("GET %s HTTP/1.0\r\n\r\n", path));
}

const char *wire_read(int wire, struct buffer *seen, const char *part)
{
    buffer_add_text(seen, "");
    while (!part || !strstr(seen->bytes, part)) {
        char block[65536];
        ssize_t count = recv(wire, block, sizeof block, 0);
        if (count <= 0) {
            ck_assert_msg(!part, "\"%s\" never came in: %.1000s", part, seen->bytes);
            break;
        }
        buffer_add(seen, block, (size_t)count);
    }
    return seen->bytes;
}

const char *wire_finish(int wire)
{
    struct buffer seen = {0};
    wire_read(wire, &seen, NULL);
    close(wire);
    return keep(seen.bytes);
}
