/* Ingesting a file in a test, and looking at what came of it. The latest outcome is kept here. */
#ifndef RIPGD_TESTS_SUPPORT_INTAKE_H
#define RIPGD_TESTS_SUPPORT_INTAKE_H

#include "storage/ingest/ingest.h"
#include "storage/scan/scan.h"

#define INTAKE_FOLDER "intake"

/* `options` is NULL or "name=value&...", with the overrides and `root`. */
void intake_accept(const char *path, const char *options);

/* Returns the detail of the refusal, which must be of this kind. */
const char *intake_refuse(const char *path, const char *options, enum fault_kind kind);

/* For any other options; their output is set here. NULL if it is refused. */
const json_t *intake_try(struct ingest_options ingest, struct fault *fault);

const struct scan *intake_scan(void);
const char *intake_text(const char *field); /* of the description or its geometry; NULL */
double intake_number(const char *field);    /* the same; NaN */
double intake_angle(size_t view);           /* in degrees */
const char *intake_warnings(void);          /* all of them, a line each */
float *intake_row(size_t row);              /* valid until the next call */
void intake_assert_shape(size_t views, size_t rows, size_t columns);

/* The greatest difference from (views, rows, columns) values. */
double intake_distance(const double *expected);

#endif
