/* What a job request names, looked up and opened. */
#ifndef RIPGD_SERVER_INPUTS_JOB_INPUTS_H
#define RIPGD_SERVER_INPUTS_JOB_INPUTS_H

#include "server/request/spec.h"
#include "server/service/service.h"

struct job_inputs {
    json_t *dataset; /* its description */
    bool open;       /* its frames are still coming, so the scan cannot be read */
    json_t *recipe;  /* {"name", "request"}, if the request names one */
    struct scan *scan;
    struct spec *spec;
};

/* Checks the request against what it names. The caller releases the inputs even after a failure. */
bool job_inputs_open(struct job_inputs *inputs, struct service *service, const json_t *json,
                     struct fault *fault);
void job_inputs_close(struct job_inputs *inputs);

#endif
