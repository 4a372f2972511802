/* Writing a job's result below the export root. Safe from any thread. */
#ifndef RIPGD_SERVER_DELIVER_DELIVERY_H
#define RIPGD_SERVER_DELIVER_DELIVERY_H

#include "server/request/spec.h"
#include "server/service/service.h"

/* Below, `order` is a request's `deliver`, whose fields have been checked one by one. */

/* Refuses what is sure to fail. `spec` may be NULL. */
bool delivery_check(const struct service *service, const json_t *order, const struct spec *spec,
                    struct fault *fault);

struct delivery {
    const char *job, *name; /* the job's id and name */
    const json_t *order;
    const atomic_bool *abandon;
    /* A folder for a note by which a delivery that a crash has hidden is not made twice; or NULL.
     */
    const char *notes;
};

/* Takes as long as writing does. Returns the job's `delivery`: {"state": "delivered", "path"} or
 * {"state": "failed", "error"}, and then the fault says the same. NULL if it was abandoned, or if
 * memory has run out. */
json_t *delivery_make(const struct service *service, const struct delivery *delivery,
                      struct fault *fault);

/* Whether what a job's `delivery` names is still there. */
bool delivery_stands(const struct service *service, const json_t *outcome);

#endif
