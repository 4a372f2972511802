/* A job request, parsed once and checked against its scan. A spec is immutable; any thread may
 * read it. Every refusal is FAULT_INVALID with the JSON pointer of the field to blame. */
#ifndef RIPGD_SERVER_REQUEST_SPEC_H
#define RIPGD_SERVER_REQUEST_SPEC_H

#include <jansson.h>

#include "solver/base/fault.h"
#include "storage/scan/scan.h"

/* The ids that a request names, borrowed from it; NULL where it names none. */
struct spec_references {
    const char *dataset, *geometry, *start_job;
};

/* Checks each field by itself (name, type, range), which needs no scan. */
bool spec_check_fields(const json_t *request, struct spec_references *references,
                       struct fault *fault);

/* The same for a geometry that is uploaded as JSON. */
bool spec_check_geometry(const json_t *geometry, struct fault *fault);

struct spec;

/* `geometry` holds the fields of the uploaded geometry that the request names, or is NULL. The
 * spec keeps no reference to its arguments. */
struct spec *spec_create(const json_t *request, const struct scan *scan, const json_t *geometry,
                         struct fault *fault);
void spec_destroy(struct spec *spec); /* NULL is allowed */

/* Gives a new spec its memory in bytes, before it is shared: a coupled stack is cut into slabs that
 * fit, and a job that cannot fit is refused. Without this call there is no limit. */
bool spec_fit(struct spec *spec, size_t memory, struct fault *fault);

/* Refuses to start from a result of another shape. `grid_size` is this job's once it is decided,
 * and 0 before. */
bool spec_check_start(const struct spec *spec, size_t grid_size, size_t start_slices,
                      size_t start_size, struct fault *fault);

/* What a scheduler needs to know. */
struct spec_summary {
    const char *name; /* borrowed from the spec; "" if the request has none */
    int priority;
    size_t slices, grid_size; /* the result's shape */
    bool coupled;             /* its rows cannot be solved apart */
    size_t memory;            /* bytes at the peak, estimated for the given number of threads */
    double work;              /* pixels × views × expected cycles, over all slices */
};
struct spec_summary spec_summary(const struct spec *spec, size_t threads);

/* Each of these returns a new reference, or NULL if memory runs out. */

/* The request with its defaults filled in; what only the data can decide is still "auto". */
json_t *spec_resolved(const struct spec *spec);
/* What was assumed, of the scan and of the request, as an array of strings. */
json_t *spec_warnings(const struct spec *spec);
/* {name: solver fields, ...} */
json_t *spec_presets(void);
/* {name: a few words on it, ...} */
json_t *spec_preset_help(void);
/* The JSON Schema (2020-12) of a request, with each field's range and help text. */
json_t *spec_schema(void);

#endif
