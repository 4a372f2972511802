/* The two edges of a job request: where it is read from JSON, and where it is written as JSON.
 * Every refusal is FAULT_INVALID with the pointer of the field to blame. Safe from any thread. */
#ifndef RIPGD_SERVER_REQUEST_REQUEST_JSON_H
#define RIPGD_SERVER_REQUEST_REQUEST_JSON_H

#include <jansson.h>

#include "server/request/job_request.h"
#include "solver/base/fault.h"

/* Each of these three starts the request afresh; the caller releases it even after a failure. */

/* A client's request. Each field is checked by itself, which needs no scan. */
bool job_request_read(struct job_request *request, const json_t *json, struct fault *fault);

/* The geometry of a file or an upload; `json` may be NULL. A bad value is passed over if one of the
 * `count` requests in `stronger` has that field. */
bool job_request_read_geometry(struct job_request *request, const json_t *json, enum origin origin,
                               const struct job_request *stronger, size_t count,
                               struct fault *fault);

/* Every default, as that preset has them. */
bool job_request_read_preset(struct job_request *request, size_t preset, struct fault *fault);

/* Checks a geometry that is being uploaded. */
bool job_request_check_geometry(const json_t *json, struct fault *fault);

/* These return a new reference, or NULL if memory runs out. */
json_t *job_request_write(const struct job_request *request);
json_t *job_request_presets(void);     /* {name: the solver's fields, ...} */
json_t *job_request_preset_help(void); /* {name: a few words on it, ...} */

#endif
