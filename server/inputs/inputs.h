/* Datasets and geometries: taking them in, and letting them go. Each function that adds one returns
 * its description, which the caller owns, only once it is on the disk for good. All may block for
 * long, and are safe from any thread. */
#ifndef RIPGD_SERVER_INPUTS_INPUTS_H
#define RIPGD_SERVER_INPUTS_INPUTS_H

#include "server/service/service.h"
#include "storage/scan/scan.h"

#define INPUT_DATASET "dataset"
#define INPUT_GEOMETRY "geometry"
#define INPUT_STILL_OPEN                                                                           \
    "The dataset is still open. A job shows its picture meanwhile; or close it first."

struct new_input {
    const char *kind;
    const char *id;          /* NULL draws a new one */
    const char *name;        /* may be NULL */
    const json_t *overrides; /* see storage/ingest/ingest.h; may be NULL */
    const char *file;        /* stays the caller's */
    const char *root;        /* the folder below which the file may link to others; may be NULL */
    const char *sha256;      /* NULL: it is computed, and `bytes` with it */
    size_t bytes;
    const json_t *replaces; /* the description of the open dataset `id` that this closes; or NULL */
    /* Has the last word on a file that has been read; may be NULL. */
    bool (*accept)(const void *context, const json_t *description, struct fault *fault);
    const void *context;
};

json_t *inputs_ingest(struct service *service, struct new_input input, struct fault *fault);

/* Whether a failure lies with what was sent, so that trying the same again is of no use. */
bool inputs_is_refusal(enum fault_kind kind);

/* `input.file` is a client's path, absolute or relative to the import root. */
json_t *inputs_import(struct service *service, struct new_input input, struct fault *fault);

/* A dataset from the options of `ripgd phantom`; `input.file` is not used. */
json_t *inputs_simulate(struct service *service, struct new_input input, const json_t *options,
                        struct fault *fault);

/* One whose files are in `draft`, a folder in tmp/ that the caller removes afterwards. */
json_t *inputs_add_folder(struct service *service, struct new_input input, json_t *description,
                          const char *draft, struct fault *fault);

/* A geometry from its fields, which `input.file` held as JSON. */
json_t *inputs_add_geometry(struct service *service, struct new_input input, const json_t *fields,
                            struct fault *fault);

json_t *inputs_describe(struct service *service, const char *kind, const char *id,
                        struct fault *fault);
bool inputs_delete(struct service *service, const char *kind, const char *id, struct fault *fault);

/* `id` is that of a dataset. FAULT_CONFLICT while that is open. */
struct scan *inputs_open_scan(struct service *service, const char *id, struct fault *fault);

#endif
