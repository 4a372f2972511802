#include "server/runtime/clock.h"

#include <time.h>

static double read_clock(clockid_t clock)
{
    struct timespec now;
    clock_gettime(clock, &now);
    return (double)now.tv_sec + (double)now.tv_nsec / 1e9;
}

static struct timespec split(double seconds)
{
    time_t whole = (time_t)seconds;
    return (struct timespec){whole, (long)((seconds - (double)whole) * 1e9)};
}

double clock_steady(void)
{
    return read_clock(CLOCK_MONOTONIC);
}

double clock_wall(void)
{
    return read_clock(CLOCK_REALTIME);
}

json_t *clock_stamp(void)
{
    return clock_stamp_at(clock_wall());
}

json_t *clock_stamp_at(double wall)
{
    struct timespec now = split(wall);
    char text[32];
    strftime(text, sizeof text, "%Y-%m-%dT%H:%M:%S", gmtime_r(&now.tv_sec, &(struct tm){0}));
    return json_sprintf("%s.%03ldZ", text, now.tv_nsec / 1000000);
}

void clock_sleep(double seconds)
{
    struct timespec pause = split(seconds);
    nanosleep(&pause, NULL);
}

void clock_wait(pthread_cond_t *condition, pthread_mutex_t *lock, double deadline)
{
    struct timespec until = split(deadline);
    pthread_cond_timedwait(condition, lock, &until);
}

void clock_init_condition(pthread_cond_t *condition)
{
    pthread_condattr_t attributes;
    pthread_condattr_init(&attributes);
    pthread_condattr_setclock(&attributes, CLOCK_MONOTONIC);
    pthread_cond_init(condition, &attributes);
    pthread_condattr_destroy(&attributes);
}
