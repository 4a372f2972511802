/* From what a client asked to a spec: the defaults, the geometry of the file and of an upload, what
 * follows from them, and the refusal of what makes no sense. */
#ifndef RIPGD_SERVER_REQUEST_RESOLVE_H
#define RIPGD_SERVER_REQUEST_RESOLVE_H

#include "server/request/spec.h"

/* `uploaded` holds the fields of the uploaded geometry that the request names, or is NULL. The spec
 * keeps no reference to its arguments. */
struct spec *spec_create(const struct job_request *asked, const struct scan *scan,
                         const json_t *uploaded, struct fault *fault);

#endif
