/* Resumable uploads. One that is whole becomes the dataset with the same id, so there is no moment
 * at which a crash could lose the link between the two. Safe from any thread. */
#ifndef RIPGD_SERVER_INPUTS_UPLOADS_H
#define RIPGD_SERVER_INPUTS_UPLOADS_H

#include "server/service/service.h"

struct upload {
    size_t offset, length;
    double expires_at;
    bool ingested;
    bool owes_job; /* it is ingested, but the job of its recipe is yet to be submitted */
    /* What uploads_create was given; may be NULL once ingested. The caller releases it. */
    json_t *terms;
};

/* `terms` are what the client declared: length, and perhaps name, overrides, sha256 and more. */
bool uploads_create(struct service *service, const json_t *terms, char id[ID_SIZE],
                    struct fault *fault);
bool uploads_find(struct service *service, const char *id, struct upload *upload,
                  struct fault *fault);

/* Returns a descriptor for the next two, or -1. */
int uploads_open(struct service *service, const char *id, struct fault *fault);

/* FAULT_CONFLICT unless the upload ends at `offset`: another request has written in between. */
bool uploads_append(int file, const void *data, size_t bytes, size_t offset, struct fault *fault);

/* Takes back what was appended from `start` to `end`, unless more has come since. */
void uploads_retract(int file, size_t start, size_t end);

/* Submits the job of an upload whose terms name a `recipe`. Returns members to add to the terms,
 * with `job` among them, as a new reference. */
typedef json_t *upload_job_starter(void *context, const char *recipe, struct fault *fault);

/* Makes the dataset of a whole upload, if that is yet to be done. A file that is refused for what
 * it holds is removed; after any other failure, this can be tried again. */
bool uploads_conclude(struct service *service, const char *id, upload_job_starter *start_job,
                      void *context, struct fault *fault);

/* Removes those that have expired, or have become datasets. */
void uploads_remove_stale(struct service *service);

#endif
