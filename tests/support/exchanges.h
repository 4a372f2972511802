/* Keeps the daemon's answers in the file $RIPGD_EXCHANGES, if that is set, for tests/openapi. Each
 * is a line of JSON: method, path, status, type, bytes, and the body if it is JSON or text. */
#ifndef RIPGD_TESTS_SUPPORT_EXCHANGES_H
#define RIPGD_TESTS_SUPPORT_EXCHANGES_H

#include "tests/support/client.h"

void exchanges_record(const char *method, const char *path, const struct reply *reply);

#endif
