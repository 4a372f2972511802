#include "server/runtime/hub.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "server/runtime/clock.h"
#include "solver/base/text.h"
#include "storage/store/id.h"

enum { MOST_MARKS = 64 };
static const double tick_seconds = 1, least_pause = 0.002, pause_per_waiter = 0.0002;

struct marks {
    bool everyone, new_deadline;
    size_t count;
    struct {
        char job[ID_SIZE];
        enum hub_news news;
    } items[MOST_MARKS];
};

struct hub {
    pthread_mutex_t marks_lock; /* all that an announcer ever waits for */
    pthread_cond_t marked;
    struct marks marks;
    bool closing;

    pthread_mutex_t waiters_lock;
    LIST_HEAD(, hub_waiter) waiters;
    pthread_t thread;
};

static bool concerns(const struct marks *marks, const struct hub_waiter *waiter)
{
    for (size_t i = 0; i < marks->count; i++) {
        if (marks->items[i].news <= waiter->interest &&
            (!waiter->job || strcmp(waiter->job, marks->items[i].job) == 0)) {
            return true;
        }
    }
    return marks->everyone;
}

/* Returns how many were woken, and lowers *next to the nearest deadline. */
static size_t wake_waiters(struct hub *hub, const struct marks *marks, double now, double *next)
{
    size_t woken = 0;
    pthread_mutex_lock(&hub->waiters_lock);
    for (struct hub_waiter *waiter = LIST_FIRST(&hub->waiters); waiter;
         waiter = LIST_NEXT(waiter, link)) {
        if (waiter->deadline > now) {
            *next = fmin(*next, waiter->deadline);
        }
        if (concerns(marks, waiter) || (waiter->deadline > 0 && waiter->deadline <= now)) {
            waiter->wake(waiter->context);
            woken++;
        }
    }
    pthread_mutex_unlock(&hub->waiters_lock);
    return woken;
}

static void *deliver(void *context)
{
    struct hub *hub = context;
    double next_tick = clock_steady() + tick_seconds, next = next_tick;
    pthread_mutex_lock(&hub->marks_lock);
    while (!hub->closing) {
        if (!hub->marks.count && !hub->marks.everyone && !hub->marks.new_deadline) {
            clock_wait(&hub->marked, &hub->marks_lock, next);
        }
        struct marks marks = hub->marks;
        hub->marks = (struct marks){0};
        pthread_mutex_unlock(&hub->marks_lock);

        double now = clock_steady();
        if (now >= next_tick) {
            marks.everyone = true;
            next_tick = now + tick_seconds;
        }
        next = next_tick;
        size_t woken = wake_waiters(hub, &marks, now, &next);
        clock_sleep(least_pause + pause_per_waiter * (double)woken);
        pthread_mutex_lock(&hub->marks_lock);
    }
    pthread_mutex_unlock(&hub->marks_lock);
    return NULL;
}

static void release(struct hub *hub)
{
    pthread_cond_destroy(&hub->marked);
    pthread_mutex_destroy(&hub->marks_lock);
    pthread_mutex_destroy(&hub->waiters_lock);
    free(hub);
}

struct hub *hub_create(struct fault *fault)
{
    struct hub *hub = calloc(1, sizeof *hub);
    if (!hub) {
        fault_set_memory(fault);
        return NULL;
    }
    pthread_mutex_init(&hub->marks_lock, NULL);
    pthread_mutex_init(&hub->waiters_lock, NULL);
    clock_init_condition(&hub->marked);
    int error = pthread_create(&hub->thread, NULL, deliver, hub);
    if (error != 0) {
        fault_set_errno(fault, error, "Cannot start a thread");
        release(hub);
        return NULL;
    }
    return hub;
}

static void raise_flag(struct hub *hub, bool *flag)
{
    pthread_mutex_lock(&hub->marks_lock);
    *flag = true;
    pthread_cond_signal(&hub->marked);
    pthread_mutex_unlock(&hub->marks_lock);
}

void hub_destroy(struct hub *hub)
{
    if (hub) {
        raise_flag(hub, &hub->closing);
        pthread_join(hub->thread, NULL);
        release(hub);
    }
}

void hub_add(struct hub *hub, struct hub_waiter *waiter)
{
    pthread_mutex_lock(&hub->waiters_lock);
    LIST_INSERT_HEAD(&hub->waiters, waiter, link);
    pthread_mutex_unlock(&hub->waiters_lock);
    if (waiter->deadline > 0) {
        raise_flag(hub, &hub->marks.new_deadline);
    }
}

void hub_remove(struct hub *hub, struct hub_waiter *waiter)
{
    pthread_mutex_lock(&hub->waiters_lock);
    LIST_REMOVE(waiter, link);
    pthread_mutex_unlock(&hub->waiters_lock);
}

void hub_announce(struct hub *hub, const char *job, enum hub_news news)
{
    pthread_mutex_lock(&hub->marks_lock);
    struct marks *marks = &hub->marks;
    size_t i = 0;
    while (job && i < marks->count &&
           (marks->items[i].news != news || strcmp(marks->items[i].job, job) != 0)) {
        i++;
    }
    if (!job || i == MOST_MARKS) {
        marks->everyone = true;
    } else if (i == marks->count) {
        text_copy(marks->items[i].job, ID_SIZE, job);
        marks->items[i].news = news;
        marks->count++;
    }
    pthread_cond_signal(&hub->marked);
    pthread_mutex_unlock(&hub->marks_lock);
}
