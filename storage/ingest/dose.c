#include "storage/ingest/dose.h"

#include <math.h>

#include "solver/base/memory.h"

static const double least_change = 1e-6; /* of a dose; below it is the rounding of a float32 */
static const double clock_jitter = 0.02;

struct range {
    double least, greatest;
};

typedef double quantity(const struct recording *recording, const struct frame *frame);

double dose_exposure(const struct recording *recording, const struct frame *frame)
{
    if (!recording->exposure_origin[0]) {
        return 1;
    }
    return frame->exposure > 0 ? frame->exposure
                               : recording_nearest_view(recording, frame)->exposure;
}

/* What the monitor read, or would have. */
static double monitor_of(const struct recording *recording, const struct frame *frame)
{
    if (!recording->monitor_origin[0]) {
        return 1;
    }
    if (frame->monitor > 0) {
        return frame->monitor;
    }
    const struct frame *view = recording_nearest_view(recording, frame);
    double longer = dose_exposure(recording, frame) / dose_exposure(recording, view);
    return view->monitor * (recording->monitor_is_rate ? 1 : longer);
}

double dose_of(const struct recording *recording, const struct frame *frame)
{
    bool holds_exposure = recording->monitor_origin[0] && !recording->monitor_is_rate;
    return monitor_of(recording, frame) * (holds_exposure ? 1 : dose_exposure(recording, frame));
}

/* Over the views and flats. */
static struct range range_of(const struct recording *recording, quantity *measure)
{
    const struct frames *lists[] = {&recording->views, &recording->flats};
    struct range range = {INFINITY, 0};
    for (size_t list = 0; list < COUNT_OF(lists); list++) {
        for (size_t i = 0; i < lists[list]->count; i++) {
            double value = measure(recording, &lists[list]->items[i]);
            range = (struct range){fmin(range.least, value), fmax(range.greatest, value)};
        }
    }
    return range;
}

static bool varies(struct range range)
{
    return range.greatest > (1 + least_change) * range.least;
}

bool dose_varies(const struct recording *recording)
{
    return varies(range_of(recording, dose_of));
}

bool dose_exposures_differ(double first, double second)
{
    return fabs(first - second) > clock_jitter * fmax(first, second);
}

void dose_report(const struct recording *recording, bool used)
{
    const char *outcome = used ? "each is scaled by its own, less the dark"
                               : "that is not used, since the values are not counts";
    struct range exposure = range_of(recording, dose_exposure);
    struct range monitor = range_of(recording, monitor_of);
    if (varies(exposure)) {
        reading_warn(recording->reading,
                     "The exposure of the views (%s) and flats is from %g to %g s; %s.",
                     recording->exposure_origin, exposure.least, exposure.greatest, outcome);
    }
    if (varies(monitor)) {
        reading_warn(recording->reading,
                     "The beam monitor %s reads from %g to %g for the views and flats; %s.",
                     recording->monitor_origin, monitor.least, monitor.greatest, outcome);
    }
}
