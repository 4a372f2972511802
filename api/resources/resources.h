/* The handlers that api/router/routes.c lists, by the file that holds them. */
#ifndef RIPGD_API_RESOURCES_RESOURCES_H
#define RIPGD_API_RESOURCES_RESOURCES_H

#include "api/http/reply.h"
#include "storage/result/volume.h"

/* site.c */
request_handler site_file, site_health, site_readiness, site_server, site_not_found;

/* metrics.c */
request_handler metrics_get;

/* Counts a reply. A negative time is left out of the histogram. Safe from any thread. */
void metrics_count(struct route_counts *counts, unsigned status, double seconds);

/* session.c */
request_handler session_get, session_create, session_delete;

/* inputs.c */
request_handler inputs_create, inputs_list, inputs_get, inputs_remove;

/* The ingest overrides among the query's parameters, or else in `object`, which may be NULL. A
 * new reference, or NULL. */
json_t *inputs_overrides(const struct request *request, const json_t *object);

/* live.c */
request_handler live_expect_frames, live_put_frames, live_post_close;

/* tus.c */
#define TUS_VERSION "1.0.0"
request_handler tus_describe, tus_check_version, tus_create, tus_expect_fragment, tus_report,
    tus_show, tus_remove;

/* jobs.c */
request_handler jobs_create, jobs_list, jobs_get, jobs_remove, jobs_cancel, jobs_finish,
    jobs_deliver, jobs_resolve;

/* recipes.c. recipe_show is recipe_get, but makes no reply if there is nothing to show. */
request_handler recipe_list, recipe_get, recipe_show, recipe_put, recipe_remove, recipe_expect_scan;

/* Refuses an unknown recipe; NULL is none. */
bool recipe_check(const struct request *request, const char *name, struct fault *fault);

/* Submits a new dataset's job. Returns what the reply says of it, or NULL without memory: `job`,
 * and `job_error` if that is null. The refusal's kind is FAULT_NONE if there is a job. */
json_t *recipe_start_job(const struct request *request, const char *dataset, const char *name,
                         struct fault *refusal);

/* watched.c */
request_handler watched_get;

/* events.c, history.c */
request_handler events_of_all, events_of_job, history_get;

/* pictures.c */
request_handler pictures_of_dataset, pictures_trial, pictures_trial_of_request,
    pictures_list_iterates, pictures_iterate, pictures_list_slices, pictures_slice;

/* results.c */
request_handler results_get;

/* volumes.c */
request_handler volumes_zarr, volumes_histogram;

/* common.c */

bool resources_limit(const struct request *request, size_t *limit, struct fault *fault);

/* Reads `limit` and `after`. The page is one row longer than *limit, as reply_page wants it. */
bool resources_page(const struct request *request, struct page *page, size_t *limit,
                    struct fault *fault);

/* The result of the job that the path names. Reading it ends once the daemon is stopping. */
struct volume *resources_open_volume(const struct request *request, struct fault *fault);

/* Whether the route's path ends so. */
bool resources_path_ends(const struct request *request, const char *ending);

#endif
