/* Time in seconds. */
#ifndef RIPGD_SERVER_RUNTIME_CLOCK_H
#define RIPGD_SERVER_RUNTIME_CLOCK_H

#include <jansson.h>
#include <pthread.h>

double clock_steady(void); /* for intervals: it is never set */
double clock_wall(void);   /* since 1970 */

/* The present moment in RFC 3339, in UTC, to the millisecond. A new reference, or NULL. */
json_t *clock_stamp(void);
json_t *clock_stamp_at(double wall);

void clock_sleep(double seconds);

/* pthread_cond_wait, until a time of clock_steady at the latest. */
void clock_wait(pthread_cond_t *condition, pthread_mutex_t *lock, double deadline);

/* A condition that clock_wait can wait on. */
void clock_init_condition(pthread_cond_t *condition);

#endif
