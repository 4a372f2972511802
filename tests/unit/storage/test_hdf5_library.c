#include <hdf5.h>

#include "storage/base/hdf5_library.h"
#include "tests/support/harness.h"

static bool thread_safe;

/* Takes the place of the library's own. */
herr_t H5is_library_threadsafe(hbool_t *is_ts)
{
    *is_ts = thread_safe;
    return 0;
}

START_TEST(a_library_that_is_not_thread_safe_is_refused)
{
    struct fault fault;
    ck_assert(!hdf5_library_check(&fault));
    assert_contains(fault.detail, "--enable-threadsafe");
    thread_safe = true;
    ASSERT_OK(hdf5_library_check(&fault), fault);
}
END_TEST

void test_suite(TCase *tests)
{
    tcase_add_test(tests, a_library_that_is_not_thread_safe_is_refused);
}
