#include "server/pipeline/pace.h"

#include <math.h>

#include "server/runtime/clock.h"

/* The speed that was expected counts as much as this many seconds of measuring. */
static const double trusted_seconds = 0.3;
/* A step that is told by the clock goes no further than this until it ends. */
static const double most_guessed = 0.9;
/* However much was expected to be done by now, this part of the time so far is still to come. */
static const double least_left = 0.01;

void pace_start(struct pace *pace, double base, size_t threads)
{
    double now = clock_steady();
    *pace = (struct pace){now, base, .since = now, .usual = 1 / fmax(1, (double)threads)};
}

static double seconds_a_unit(const struct pace *pace)
{
    return (clock_steady() - pace->since + trusted_seconds) /
           (pace->done + trusted_seconds / pace->usual);
}

void pace_afresh(struct pace *pace)
{
    pace->usual = seconds_a_unit(pace);
    pace->since = clock_steady();
    pace->done = 0;
}

static void count(struct pace *pace, struct pace_step *step, double share)
{
    double more = fmax(0, share * step->cost - step->counted);
    step->counted += more;
    pace->done += more;
    pace->left = fmax(0, pace->left - more);
}

void pace_follow(struct pace *pace, struct pace_step *step, const struct thread_team *team)
{
    if (step->passes > 0) {
        count(pace, step, fmin(1, (thread_team_passes(team) - step->first_pass) / step->passes));
    } else if (step->cost > 0) {
        double expected = step->cost * seconds_a_unit(pace);
        count(pace, step, fmin(most_guessed, (clock_steady() - step->began) / expected));
    }
}

void pace_next(struct pace *pace, struct pace_step *step, const struct thread_team *team,
               double cost, double passes)
{
    count(pace, step, 1);
    *step = (struct pace_step){cost, 0, passes, clock_steady(), thread_team_passes(team)};
}

double pace_progress(const struct pace *pace)
{
    double taken = clock_steady() - pace->began;
    double left = fmax(pace->left * seconds_a_unit(pace), least_left * taken);
    return pace->base + (taken > 0 ? (1 - pace->base) * taken / (taken + left) : 0);
}
