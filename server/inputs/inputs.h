/* Datasets and geometries: taking them in, and letting them go. Each function that adds one returns
 * its description, which the caller owns, only once it is on the disk for good. All may block for
 * long, and are safe from any thread. */
#ifndef RIPGD_SERVER_INPUTS_INPUTS_H
#define RIPGD_SERVER_INPUTS_INPUTS_H

#include "server/service/service.h"
#include "storage/scan/scan.h"

#define INPUT_DATASET "dataset"
#define INPUT_GEOMETRY "geometry"

struct new_input {
    const char *kind;
    const char *id;          /* NULL draws a new one */
    const char *name;        /* may be NULL */
    const json_t *overrides; /* see storage/ingest/ingest.h; may be NULL */
    const char *file;        /* stays the caller's */
    const char *root;        /* the folder below which the file may link to others; may be NULL */
    const char *sha256;      /* NULL: it is computed, and `bytes` with it */
    size_t bytes;
};

json_t *inputs_ingest(struct service *service, struct new_input input, struct fault *fault);

/* `input.file` is a client's path, absolute or relative to the import root. */
json_t *inputs_import(struct service *service, struct new_input input, struct fault *fault);

/* A dataset from the options of `ripgd phantom`; `input.file` is not used. */
json_t *inputs_simulate(struct service *service, struct new_input input, const json_t *options,
                        struct fault *fault);

/* A geometry from its fields, which `input.file` held as JSON. */
json_t *inputs_add_geometry(struct service *service, struct new_input input, const json_t *fields,
                            struct fault *fault);

json_t *inputs_describe(struct service *service, const char *kind, const char *id,
                        struct fault *fault);
bool inputs_delete(struct service *service, const char *kind, const char *id, struct fault *fault);

/* `id` is that of a dataset. */
struct scan *inputs_open_scan(struct service *service, const char *id, struct fault *fault);

#endif
