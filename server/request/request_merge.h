/* Combining typed requests, field by field. */
#ifndef RIPGD_SERVER_REQUEST_REQUEST_MERGE_H
#define RIPGD_SERVER_REQUEST_REQUEST_MERGE_H

#include "server/request/job_request.h"
#include "solver/base/fault.h"

/* Copies each field that `stronger` has, with its origin. */
bool job_request_overlay(struct job_request *request, const struct job_request *stronger,
                         struct fault *fault);

/* Replaces each "auto" but a list's by what `decided` has there, and changes nothing else. */
void job_request_adopt(struct job_request *request, const struct job_request *decided);

/* Frees its lists. A plain copy of a request shares them, and is not released. */
void job_request_release(struct job_request *request);

#endif
