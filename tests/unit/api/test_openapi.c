/* Holds api/openapi.json to the code. After a change to the job's fields, run this program with
 * RIPGD_UPDATE_OPENAPI=1, which rewrites that part of the file. */
#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "api/router/routes.h"
#include "server/request/field_schema.h"
#include "solver/base/text.h"
#include "tests/support/harness.h"

#define SPECIFICATION PROJECT_ROOT "/api/openapi.json"

static json_t *load(void)
{
    struct fault fault;
    json_t *root = json_text_load(SPECIFICATION, (struct json_text_limits){1 << 24, 64}, &fault);
    ASSERT_OK(root, fault);
    return root;
}

static json_t *follow(json_t *root, json_t *value)
{
    const char *reference = json_string_value(json_object_get(value, "$ref"));
    if (!reference) {
        return value;
    }
    value = root;
    for (const char *at = strchr(reference, '/'); at; at = strchr(at + 1, '/')) {
        value = json_object_getn(value, at + 1, strcspn(at + 1, "/"));
    }
    ck_assert_msg(value, "%s leads nowhere", reference);
    return value;
}

static json_t *operation_of(json_t *root, const struct route *route)
{
    char method[16] = "";
    for (size_t i = 0; route->method[i]; i++) {
        method[i] = (char)tolower(route->method[i]);
    }
    json_t *operation =
        json_object_get(json_object_get(json_object_get(root, "paths"), route->path), method);
    ck_assert_msg(operation, "%s %s is not in openapi.json", route->method, route->path);
    return operation;
}

START_TEST(it_has_every_route_and_no_other)
{
    json_t *root = load(), *paths = json_object_get(root, "paths");
    size_t operations = 0;
    for (void *at = json_object_iter(paths); at; at = json_object_iter_next(paths, at)) {
        operations += json_object_size(json_object_iter_value(at));
    }
    for (size_t i = 0; i < route_count; i++) {
        json_t *security = json_object_get(operation_of(root, &routes[i]), "security");
        ck_assert_msg(routes[i].open == (security != NULL), "the security of %s", routes[i].path);
    }
    ck_assert_uint_eq(operations, route_count);
    json_decref(root);
}
END_TEST

START_TEST(it_has_every_query_parameter_and_no_other)
{
    json_t *root = load();
    for (size_t i = 0; i < route_count; i++) {
        char expected[512], found[512] = "";
        route_parameters(&routes[i], expected, sizeof expected);
        json_t *parameters = json_object_get(operation_of(root, &routes[i]), "parameters");
        for (size_t j = 0; j < json_array_size(parameters); j++) {
            json_t *parameter = follow(root, json_array_get(parameters, j));
            if (strcmp(database_text(parameter, "in"), "query") == 0) {
                text_append(found, sizeof found, "%s%s", found[0] ? " " : "",
                            database_text(parameter, "name"));
            }
        }
        ck_assert_msg(strcmp(found, expected) == 0, "%s takes \"%s\", but openapi.json says \"%s\"",
                      routes[i].path, expected, found);
    }
    json_decref(root);
}
END_TEST

static void save(const json_t *root)
{
    struct buffer text = {0};
    json_text_add(&text, root, JSON_INDENT(1));
    FILE *file = fopen(SPECIFICATION, "w");
    ck_assert(file && !text.failed && fprintf(file, "%s\n", text.bytes) > 0 && fclose(file) == 0);
    buffer_release(&text);
}

START_TEST(its_job_request_is_the_field_table)
{
    json_t *root = load(), *schema = field_schema();
    json_t *schemas = json_object_get(json_object_get(root, "components"), "schemas");
    if (getenv("RIPGD_UPDATE_OPENAPI")) {
        json_object_set(schemas, "JobRequest", schema);
        save(root);
    }
    ck_assert_msg(json_equal(json_object_get(schemas, "JobRequest"), schema),
                  "JobRequest is out of date. Run: RIPGD_UPDATE_OPENAPI=1 build/tests/%s",
                  "unit.api.openapi");
    ck_assert_str_eq(database_text(json_object_get(root, "info"), "version"), RIPGD_VERSION);
    json_decref(schema);
    json_decref(root);
}
END_TEST

void test_suite(TCase *tests)
{
    tcase_add_test(tests, its_job_request_is_the_field_table);
    tcase_add_test(tests, it_has_every_route_and_no_other);
    tcase_add_test(tests, it_has_every_query_parameter_and_no_other);
}
