/* What a job request names, looked up and opened. */
#ifndef RIPGD_SERVER_QUEUE_MATERIALS_H
#define RIPGD_SERVER_QUEUE_MATERIALS_H

#include "server/request/spec.h"
#include "server/service.h"

struct materials {
    json_t *dataset; /* its description */
    struct scan *scan;
    struct spec *spec;
};

/* Checks the request against what it names. The caller releases the materials even after a failure.
 */
bool materials_gather(struct materials *materials, struct service *service, const json_t *json,
                      struct fault *fault);
void materials_release(struct materials *materials);

#endif
