#include "tests/support/disc_scan.h"

#include <math.h>
#include <stdlib.h>

#include "solver/base/memory.h"

static const struct {
    double x, y, radius, density;
} discs[] = {{0.05, -0.1, 0.85, 0.8},  {0.4, 0.2, 0.25, 0.9},    {-0.3, -0.45, 0.15, -0.8},
             {-0.45, 0.25, 0.08, 1.5}, {0.04, -0.06, 0.07, 1.2}, {0.2, -0.7, 0.05, 2}};

static double integrate(double angle, double offset)
{
    double sum = 0;
    for (size_t i = 0; i < COUNT_OF(discs); i++) {
        double distance = offset - discs[i].x * cos(angle) - discs[i].y * sin(angle);
        sum += 2 * discs[i].density * sqrt(fmax(pow(discs[i].radius, 2) - distance * distance, 0));
    }
    return sum;
}

struct sinogram disc_scan_make(struct disc_scan scan, struct random *random)
{
    double *angles = memory_array(scan.views, sizeof *angles);
    float *values = memory_array(scan.views * scan.columns, sizeof *values);
    if (!angles || !values) {
        abort();
    }
    for (size_t view = 0; view < scan.views; view++) {
        size_t other = random_below(random, view + 1);
        angles[view] = angles[other];
        angles[other] =
            (scan.first + scan.coverage * (double)view / (double)scan.views) * M_PI / 180;
    }
    for (size_t column = 0; column < scan.columns; column++) {
        double position = (double)column - scan.center;
        double tilt = scan.focal_length > 0 ? atan(position / scan.focal_length) : 0;
        for (size_t view = 0; view < scan.views; view++) {
            values[view * scan.columns + column] =
                (float)integrate(angles[view] - tilt, position * cos(tilt) / scan.radius);
        }
    }
    return (struct sinogram){values, scan.views, scan.columns, angles};
}

void disc_scan_free(struct sinogram *sinogram)
{
    free(sinogram->values);
    free((double *)sinogram->angles);
}

void disc_scan_spoil(struct sinogram *sinogram, double noise, double stripes, struct random *random)
{
    for (size_t column = 0; column < sinogram->columns; column++) {
        double stripe = stripes * random_normal(random);
        for (size_t view = 0; view < sinogram->views; view++) {
            sinogram->values[view * sinogram->columns + column] +=
                (float)(stripe + noise * random_normal(random));
        }
    }
}
