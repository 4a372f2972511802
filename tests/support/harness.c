#include "tests/support/harness.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "solver/base/text.h"
#include "storage/base/files.h"
#include "storage/ingest/ingest.h"

enum { EXIT_SKIPPED = 77, HANG_SECONDS = 300 };

static char data_folder[PATH_MAX];
static char scratch[PATH_MAX];

void require_public_data(void)
{
    const char *folder = getenv("RIPGD_TEST_DATA");
    folder = folder ? folder : PROJECT_ROOT "/../shared/data";
    if (!realpath(folder, data_folder)) {
        printf("no public scans in %s: set RIPGD_TEST_DATA\n", folder);
        exit(getenv("RIPGD_REQUIRE_DATA") ? EXIT_FAILURE : EXIT_SKIPPED);
    }
}

const char *public_data(const char *name)
{
    static char path[PATH_MAX];
    ck_assert(text_format(path, sizeof path, "%s/%s", data_folder, name));
    return path;
}

void assert_contains(const char *text, const char *part)
{
    ck_assert_msg(text && strstr(text, part), "\"%s\" is not in \"%.1500s\"", part,
                  text ? text : "(null)");
}

static void enter_new_folder(void)
{
    char folder[PATH_MAX];
    struct fault fault;
    ASSERT_OK(files_make_temporary(folder, scratch, &fault), fault);
    ck_assert_int_eq(chdir(folder), 0);
}

int main(int argc, char **argv)
{
    /* ingest_run spawns the running program, which here is the test. */
    if (argc > 1 && strcmp(argv[1], "ingest") == 0) {
        return ingest_main(argc - 1, argv + 1);
    }
    TCase *tests = tcase_create("all");
    tcase_set_timeout(tests, HANG_SECONDS);
    tcase_add_checked_fixture(tests, enter_new_folder, NULL);
    test_suite(tests);

    struct fault fault;
    const char *parent = getenv("TMPDIR");
    if (!files_make_temporary(scratch, parent ? parent : "/tmp", &fault)) {
        fprintf(stderr, "%s\n", fault.detail);
        return EXIT_FAILURE;
    }
    Suite *suite = suite_create(program_invocation_short_name);
    suite_add_tcase(suite, tests);
    SRunner *runner = srunner_create(suite);
    srunner_run_all(runner, CK_ENV);
    int failed = srunner_ntests_failed(runner);
    srunner_free(runner);
    files_remove(scratch);
    return failed ? EXIT_FAILURE : EXIT_SUCCESS;
}
