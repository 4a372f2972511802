/* Telling --on-finish of each job that has ended. A notice is a file in the data folder until the
 * program has had it, so it survives a crash. A thread of its own runs the program, for one job at
 * a time. Without that option service->notices is NULL, and these do nothing. */
#ifndef RIPGD_SERVER_DELIVER_NOTICES_H
#define RIPGD_SERVER_DELIVER_NOTICES_H

#include "server/service/service.h"

/* For the main thread. Closing waits for the thread; a program that still runs is ended, and gets
 * that job again after the next start. */
bool notices_open(struct service *service, struct fault *fault);
void notices_close(struct service *service);

/* Safe from any thread. The first comes before the job's end is committed, and the second after. */
void notices_post(struct service *service, const char *job, const struct buffer *document);
void notices_wake(struct service *service);

#endif
