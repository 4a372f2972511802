#include "solver/align/conjugates.h"

#include <math.h>

#include "solver/align/blur.h"
#include "solver/align/rays.h"
#include "solver/base/memory.h"

enum { CONJUGATE_VIEWS = 96 };

/* Returns the number of pairs. */
static size_t compare_view(const struct rays *rays, double angle, double center, float *lines,
                           float *differences)
{
    size_t columns = rays->columns, count = 0;
    float *own = lines, *opposite = lines + columns;
    struct range seen = rays_sample(rays, angle, own);
    struct range again = rays_sample(rays, angle + M_PI, opposite);
    for (size_t column = seen.begin; column < seen.end; column++) {
        double mirror = 2 * center - (double)column;
        if (mirror >= (double)again.begin && mirror < (double)again.end - 1) {
            const float *at = opposite + (size_t)mirror;
            differences[column] =
                own[column] - at[0] - (float)(mirror - floor(mirror)) * (at[1] - at[0]);
            count++;
        }
    }
    return count;
}

double conjugates_misfit(const struct sinogram *sinogram, struct fan fan, struct arena *arena)
{
    size_t columns = sinogram->columns, count = 0;
    float *differences = arena_array(arena, columns, CONJUGATE_VIEWS * sizeof(float));
    struct rays rays;
    rays_init(&rays, sinogram, arena);
    float *lines = arena_array(arena, 2 * columns, sizeof *lines);
    double squares = 0;
    if (arena_ready(arena)) {
        rays_set_fan(&rays, fan.focal_length, fan.center);
        /* A short scan has pairs only for the lines that its first and last views share. */
        double tilt = fmax(fabs(rays.tilts[0]), fabs(rays.tilts[columns - 1]));
        double range = fmin(M_PI, rays.views[rays.count - 1].angle - M_PI + 2 * tilt);
        for (size_t k = 0; range > 0 && k < CONJUGATE_VIEWS; k++) {
            count += compare_view(&rays, range * (double)k / CONJUGATE_VIEWS - tilt, fan.center,
                                  lines, differences + k * columns);
        }
        picture_blur(&(struct picture){differences, CONJUGATE_VIEWS, columns},
                     fmax(1.5, (double)columns / 128), 0);
        for (size_t i = 0; i < CONJUGATE_VIEWS * columns; i++) {
            squares += (double)differences[i] * differences[i];
        }
    }
    return count >= 4 * columns ? squares / (double)count : NAN;
}
