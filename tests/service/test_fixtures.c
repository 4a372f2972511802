/* The data folder of every schema so far still opens. Each in tests/fixtures/schema-N holds a
 * dataset, a geometry, a job that succeeded under the key "fixture", and a job that was cut short.
 */
#include <fts.h>
#include <string.h>
#include <sys/stat.h>

#include "storage/store/schema.h"
#include "tests/support/client.h"

static void copy_folder(const char *from, const char *to)
{
    FTS *walk = fts_open((char *[]){(char *)from, NULL}, FTS_PHYSICAL | FTS_NOCHDIR, NULL);
    for (const FTSENT *entry; (entry = fts_read(walk));) {
        const char *path = text("%s%s", to, entry->fts_path + strlen(from));
        size_t length;
        if (entry->fts_info == FTS_D) {
            ck_assert_int_eq(mkdir(path, 0777), 0);
        } else if (entry->fts_info != FTS_DP) {
            const char *bytes = file_read(entry->fts_path, &length);
            file_write(path, bytes, length);
        }
    }
    fts_close(walk);
}

START_TEST(an_old_data_folder_opens)
{
    copy_folder(text("%s/tests/fixtures/schema-%d", PROJECT_ROOT, _i), "data");
    daemon_start("");
    json_t *jobs = at(GET("/v1/jobs")->json, "items"), *ended = at(jobs, "1");
    const char *id = text_at(ended, "id");
    ck_assert_str_eq(text_at(ended, "state"), "succeeded");
    assert_cycles(events_named(events_of(GET("/v1/jobs/%s/events", id)->body.bytes), "cycle"), 2);
    const float *result = npy_values(GET("/v1/jobs/%s/result.npy", id), "(1, 8, 8)");
    ck_assert(result[3 * 8 + 3] > 0);
    ck_assert_mem_eq(npy_values(GET("/v1/jobs/%s/iterates/2.npy", id), "(8, 8)"), result,
                     sizeof(float[8][8]));
    with_header("Idempotency-Key: fixture");
    ck_assert_str_eq(
        text_at(post("/v1/jobs", keep(json_dumps(at(ended, "request"), 0)))->json, "id"), id);

    const char *resumed = text_at(jobs, "0.id");
    AWAIT(!strstr(GET("/metrics")->body.bytes, "\nripgd_cycles_total 0\n"));
    expect(post(text("/v1/jobs/%s/finish", resumed), ""), 200, "");
    job_end(resumed, "succeeded");
}
END_TEST

void test_suite(TCase *tests)
{
    tcase_add_checked_fixture(tests, NULL, daemon_stop);
    tcase_add_loop_test(tests, an_old_data_folder_opens, 1, (int)schema_version + 1);
}
