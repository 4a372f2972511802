/* The limits of control groups, on a made-up tree of their files. */
#include <math.h>

#include "server/runtime/machine.h"
#include "storage/base/files.h"
#include "tests/support/daemon.h"

#define PARENT "sys/fs/cgroup/a"
#define OWN PARENT "/b"

START_TEST(the_least_memory_limit_of_any_ancestor_counts)
{
    struct fault fault;
    ASSERT_OK(files_make_folder("proc/self", &fault) && files_make_folder(OWN, &fault), fault);
    file_write_text("proc/self/cgroup", "0::/a/b\n");
    file_write_text(OWN "/memory.high", "max\n");
    ck_assert(isinf(machine_group_memory(".")));
    file_write_text(OWN "/memory.max", "9000\n");
    ck_assert_double_eq(machine_group_memory("."), 9000);
    file_write_text(OWN "/memory.high", "8000\n");
    ck_assert_double_eq(machine_group_memory("."), 8000);
    file_write_text(PARENT "/memory.high", "7000\n");
    ck_assert_double_eq(machine_group_memory("."), 7000);
}
END_TEST

void test_suite(TCase *tests)
{
    tcase_add_test(tests, the_least_memory_limit_of_any_ancestor_counts);
}
