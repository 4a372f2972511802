/* Any request on a tiny scan, with bounded memory and work. It does without Check, so that fuzzers
 * can use it; what must not happen is printed, and aborts. For one thread. */
#ifndef RIPGD_TESTS_SUPPORT_SMALL_JOB_H
#define RIPGD_TESTS_SUPPORT_SMALL_JOB_H

#include "tests/support/requests.h"

void require(bool condition, const char *what);

/* 8 views of 3 rows of 6 columns of a disc; or of one row, with a matrix. It lasts for good. */
const struct scan *small_scan(bool with_matrix);

/* Requires that the job is refused or fails for a reason that a user can act on, or else that its
 * result is finite and its `resolved` is a request. FAULT_NONE if there was a result. */
enum fault_kind small_job_run(const json_t *request, const struct scan *scan);

#endif
