/* The handlers that routes.c lists, by the file that holds them. */
#ifndef RIPGD_API_RESOURCES_RESOURCES_H
#define RIPGD_API_RESOURCES_RESOURCES_H

#include "api/reply.h"

/* site.c */
request_step site_dashboard, site_specification, site_health, site_readiness, site_metrics,
    site_server;

/* session.c */
request_step session_get, session_create, session_delete;

/* inputs.c */
request_step datasets_create, geometries_create, inputs_list, inputs_get, inputs_remove;

/* The ingest overrides among the query's parameters, or else among `fields`, which may be NULL. A
 * new reference, or NULL. */
json_t *inputs_overrides(const struct request *request, const json_t *fields);

/* tus.c */
request_step tus_describe, tus_check_version, tus_create, tus_expect_fragment, tus_report, tus_show,
    tus_remove;

/* jobs.c */
request_step jobs_create, jobs_list, jobs_get, jobs_remove, jobs_cancel, jobs_finish;

/* events.c, history.c */
request_step events_of_all, events_of_job, history_get;

/* pictures.c */
request_step pictures_sinogram, pictures_projection, pictures_trial, pictures_trial_of_request,
    pictures_list_iterates, pictures_iterate, pictures_slice;

/* results.c */
request_step results_get;

/* common.c */

/* Reads `limit` and `after`. The page is one row longer than *limit, as reply_page wants it. */
bool resources_page(const struct request *request, struct page *page, size_t *limit,
                    struct fault *fault);

/* Whether the route's path ends so. */
bool resources_path_ends(const struct request *request, const char *ending);

#endif
