/* Scans and jobs without a daemon or a file format, for tests of the pipeline. All that these
 * return lasts until the test ends. */
#ifndef RIPGD_TESTS_SUPPORT_FIXTURE_H
#define RIPGD_TESTS_SUPPORT_FIXTURE_H

#include "server/pipeline/pipeline.h"
#include "server/request/slab.h"
#include "solver/phantom/phantom.h"
#include "tests/support/requests.h"

/* Parses JSON in which ' stands for ". */
__attribute__((format(printf, 1, 2))) json_t *fixture_json(const char *format, ...);
json_t *fixture_keep(json_t *value);

/* Fails unless every member of `part`, at any depth, is the same in `whole`. */
void fixture_assert_holds(const json_t *whole, const json_t *part);

/* The phantom's sinogram, (rows, views, columns), and its truth and matrix if it has them. The
 * file's geometry is the phantom's angles, and then the given fields; a null removes one. Without a
 * sinogram, the scan is zeros that take no room. */
struct scan *fixture_scan(const struct phantom *phantom, size_t rows, const char *fields);

struct fixture_job {
    /* Optional, and set by the test */
    size_t threads;
    size_t memory; /* bytes, for footprint_limit */
    struct range part;
    const char *start_result;
    const struct prepare_step *const *steps;
    struct reconstruction_observer observer; /* its context becomes the job */
    void *context;
    char folder[64]; /* made by the first run; another run resumes in it */

    /* What came of it */
    struct fault fault;
    struct reconstruction_outcome outcome;
    json_t *resolved, *history, *warnings, *findings;
    char output[80];
    size_t slices, size;
    float *image;
};

bool fixture_try(struct fixture_job *job, const struct scan *scan, const json_t *request);

/* A job that must succeed. */
struct fixture_job *fixture_run(const struct scan *scan, const json_t *request);

/* A number in the last cycle event. */
double fixture_last(const struct fixture_job *job, const char *name);

#endif
