/* Taking in one scan of the watched folder. Each step can be repeated after a crash: the dataset's
 * id is noted before the dataset is made, and its job has a key. These may block for long. */
#ifndef RIPGD_SERVER_WATCH_INTAKE_H
#define RIPGD_SERVER_WATCH_INTAKE_H

#include "server/queue/queue.h"
#include "server/watch/ledger.h"
#include "server/watch/sighting.h"

/* What all scans share. Read-only. */
struct watch_setup {
    struct service *service;
    struct queue *queue;
    struct ledger *ledger;
    char root[PATH_MAX]; /* a real path */
};

/* For one thread at a time, but for `stirred`. */
struct intake {
    const struct watch_setup *setup;
    struct account account;
    struct scan_place place; /* its master is empty until it has been sighted */
    struct scan_marks marks; /* as it was last seen */
    json_t *survey;          /* see storage/ingest/survey.h; owned; may be NULL */
    bool recipe_has_angles;
    size_t views_passed; /* to its open dataset */
    atomic_bool stirred; /* its files have changed since the step began */
};

/* The master's absolute path, if no link has taken the place of it or of one of its folders. */
bool intake_locate(const struct intake *intake, char path[PATH_MAX], struct fault *fault);

/* Renews the survey and the account's links. A file that defeats it gets an empty one. */
bool intake_survey(struct intake *intake, struct fault *fault);
bool intake_survey_says(const struct intake *intake, const char *member);

/* Notes the account in that state, with the marks as last seen. `reason` may be NULL. */
bool intake_note(struct intake *intake, enum scan_state state, const struct fault *reason,
                 struct fault *fault);

/* Notes an id for the dataset, unless it has one. */
bool intake_reserve(struct intake *intake, struct fault *fault);

/* Records that the dataset is whole, and takes over its description. False if that is NULL. */
bool intake_adopt(struct account *account, json_t *description);

/* Submits the dataset's job, unless it has one. */
bool intake_start_job(struct intake *intake, struct fault *fault);

/* True once the scan is noted as taken or refused. False means that it is to be tried again. */
bool intake_take(struct intake *intake, struct fault *fault);

#endif
