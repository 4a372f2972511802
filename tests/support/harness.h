/* What every test program shares. Each defines test_suite(); main() is in harness.c. */
#ifndef RIPGD_TESTS_SUPPORT_HARNESS_H
#define RIPGD_TESTS_SUPPORT_HARNESS_H

#include <check.h>

#include "solver/base/fault.h"

/* Adds the program's tests. Each runs in a process of its own, in a new, empty folder. */
void test_suite(TCase *tests);

/* Call it first in test_suite: the program is reported as skipped if the public scans are absent,
 * or fails if RIPGD_REQUIRE_DATA is set. */
void require_public_data(void);

/* The path of a public scan, valid until the next call. */
const char *public_data(const char *name);

#define ASSERT_OK(call, fault) ck_assert_msg(call, "%s: %s", #call, (fault).detail)

void assert_contains(const char *text, const char *part);

#endif
