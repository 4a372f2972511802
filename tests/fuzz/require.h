/* For a fuzz target's invariants. Unlike assert, it holds in a release build. */
#ifndef RIPGD_TESTS_FUZZ_REQUIRE_H
#define RIPGD_TESTS_FUZZ_REQUIRE_H

#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static inline void require(bool holds, const char *condition)
{
    if (!holds) {
        fprintf(stderr, "This does not hold: %s\n", condition);
        abort();
    }
}

#define REQUIRE(condition) require(condition, #condition)

#endif
