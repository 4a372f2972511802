#include "solver/phantom/phantom.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "solver/base/memory.h"
#include "solver/base/random.h"
#include "solver/projector/sweep.h"

enum { SUBSAMPLES = 8 };

struct ellipse {
    double value, a, b, x, y, degrees;
};

/* Shepp and Logan's ellipses with Toft's intensities, in the square from −1 to 1. */
static const struct ellipse head[] = {
    {1, 0.69, 0.92, 0, 0, 0},          {-0.8, 0.6624, 0.874, 0, -0.0184, 0},
    {-0.2, 0.11, 0.31, 0.22, 0, -18},  {-0.2, 0.16, 0.41, -0.22, 0, 18},
    {0.1, 0.21, 0.25, 0, 0.35, 0},     {0.1, 0.046, 0.046, 0, 0.1, 0},
    {0.1, 0.046, 0.046, 0, -0.1, 0},   {0.1, 0.046, 0.023, -0.08, -0.605, 0},
    {0.1, 0.023, 0.023, 0, -0.606, 0}, {0.1, 0.023, 0.046, 0.06, -0.605, 0},
};

/* Adds the ellipse along one line of samples: sample k is at x = (k − (count − 1)/2)·spacing, and
 * belongs to pixel k / per_pixel. */
static void draw_line(const struct ellipse *ellipse, double y, size_t count, double spacing,
                      size_t per_pixel, double *pixels)
{
    double c = cos(ellipse->degrees * M_PI / 180), s = sin(ellipse->degrees * M_PI / 180);
    double a2 = ellipse->a * ellipse->a, b2 = ellipse->b * ellipse->b, dy = y - ellipse->y;
    double square = c * c / a2 + s * s / b2, linear = dy * c * s * (1 / a2 - 1 / b2);
    double discriminant = linear * linear - square * (dy * dy * (s * s / a2 + c * c / b2) - 1);
    if (discriminant < 0) {
        return;
    }
    double middle = (ellipse->x - linear / square) / spacing + ((double)count - 1) / 2;
    double half = sqrt(discriminant) / square / spacing;
    size_t end = (size_t)fmin((double)count, fmax(0, floor(middle + half) + 1));
    for (size_t k = (size_t)fmax(0, ceil(middle - half)); k < end; k++) {
        pixels[k / per_pixel] += ellipse->value;
    }
}

/* With one sample a pixel, the outermost pixel centres are at ±1; else the grid's edge is. */
static bool draw(size_t size, size_t per_pixel, float *image)
{
    double *sums = memory_array(size, sizeof *sums);
    size_t count = size * per_pixel;
    double spacing = 2 / (double)(per_pixel == 1 && size > 1 ? size - 1 : count);
    for (size_t row = 0; sums && row < size; row++) {
        memset(sums, 0, size * sizeof *sums);
        for (size_t k = row * per_pixel; k < (row + 1) * per_pixel; k++) {
            double y = (((double)count - 1) / 2 - (double)k) * spacing;
            for (size_t e = 0; e < COUNT_OF(head); e++) {
                draw_line(&head[e], y, count, spacing, per_pixel, sums);
            }
        }
        for (size_t column = 0; column < size; column++) {
            image[row * size + column] =
                (float)fmax(0, sums[column] / (double)(per_pixel * per_pixel));
        }
    }
    bool ok = sums;
    free(sums);
    return ok;
}

static void integrate(const struct geometry *geometry, float *sinogram)
{
    double radius = (double)geometry->grid_size / 2;
    for (size_t view = 0; view < geometry->views; view++) {
        double angle = geometry->angles[view];
        for (size_t e = 0; e < COUNT_OF(head); e++) {
            const struct ellipse *ellipse = &head[e];
            double turn = angle - ellipse->degrees * M_PI / 180;
            double reach2 = pow(ellipse->a * cos(turn), 2) + pow(ellipse->b * sin(turn), 2);
            double middle = ellipse->x * cos(angle) + ellipse->y * sin(angle);
            double scale = radius * 2 * ellipse->value * ellipse->a * ellipse->b / reach2;
            for (size_t column = 0; column < geometry->columns; column++) {
                double u = ((double)column - geometry->center) * geometry->detector_pixel / radius -
                           middle;
                sinogram[view * geometry->columns + column] +=
                    (float)(u * u < reach2 ? scale * sqrt(reach2 - u * u) : 0);
            }
        }
    }
}

static bool project_drawing(const struct geometry *geometry, float *sinogram, struct fault *fault)
{
    struct projector projector;
    if (!projector_init(&projector, geometry, kernels_best(), fault)) {
        return false;
    }
    size_t size = geometry->grid_size;
    struct team *team = team_create(1, fault);
    struct sweeper *sweeper = team ? sweeper_create(&projector, team, fault) : NULL;
    float *plain = memory_array(size_product(size, size), sizeof *plain);
    float *image = grid_image(&projector.grid);
    bool ok = (sweeper && plain && image && draw(size, 1, plain)) || FAIL_MEMORY(fault);
    if (ok) {
        grid_import(&projector.grid, plain, size, (float)geometry->grid_pixel, image);
        sweeper_project(sweeper, (struct range){0, projector.rays}, ENTRIES_PLAIN, image, sinogram);
    }
    free(plain);
    free(image);
    sweeper_destroy(sweeper);
    team_destroy(team);
    return ok;
}

/* The data come from √3 times as many pixels a side and √2 times as many rays, so that no solver is
 * tested on its own model. */
static bool project_finer(const struct geometry *coarse, float *sinogram, struct fault *fault)
{
    struct geometry fine = *coarse;
    fine.grid_size = (size_t)lround(sqrt(3) * (double)coarse->grid_size);
    fine.grid_pixel = (double)coarse->grid_size / (double)fine.grid_size;
    fine.columns = (size_t)lround(M_SQRT2 * (double)coarse->columns);
    fine.center = ((double)fine.columns - 1) / 2;
    double stretch = coarse->columns > 1 ? fine.center / coarse->center : 1;
    fine.detector_pixel = coarse->detector_pixel / stretch;
    float *values = memory_array(size_product(fine.views, fine.columns), sizeof *values);
    bool ok = (values || FAIL_MEMORY(fault)) && project_drawing(&fine, values, fault);
    for (size_t i = 0; ok && i < coarse->views * coarse->columns; i++) {
        const float *view = values + i / coarse->columns * fine.columns;
        double place = (double)(i % coarse->columns) * stretch;
        size_t left = size_min((size_t)place, fine.columns - 1);
        size_t right = size_min(left + 1, fine.columns - 1);
        sinogram[i] = view[left] + (float)(place - (double)left) * (view[right] - view[left]);
    }
    free(values);
    return ok;
}

static void add_noise(float *data, size_t count, double level, struct random *random)
{
    struct random rehearsal = *random;
    double squares = 0;
    for (size_t i = 0; i < count; i++) {
        squares += pow(random_normal(&rehearsal), 2);
    }
    double scale = level * sqrt(floats_dot(data, data, count) / squares);
    for (size_t i = 0; i < count; i++) {
        data[i] += (float)(scale * random_normal(random));
    }
}

static bool simulate(struct phantom *phantom, const struct phantom_request *request,
                     struct fault *fault)
{
    bool paper = request->data == PHANTOM_PAPER;
    if (!draw(request->size, paper ? 1 : SUBSAMPLES, phantom->truth)) {
        return FAIL_MEMORY(fault);
    }
    if (!paper) {
        integrate(&phantom->geometry, phantom->sinogram);
    } else if (!project_finer(&phantom->geometry, phantom->sinogram, fault)) {
        return false;
    }
    size_t count = request->views * request->columns;
    for (size_t row = 1; row < request->rows; row++) {
        memcpy(phantom->sinogram + row * count, phantom->sinogram, count * sizeof(float));
    }
    struct random random = {request->seed};
    for (size_t row = 0; request->noise > 0 && row < request->rows; row++) {
        add_noise(phantom->sinogram + row * count, count, request->noise, &random);
    }
    return true;
}

bool phantom_create(struct phantom *phantom, const struct phantom_request *request,
                    struct fault *fault)
{
    *phantom = (struct phantom){.truth_slices = 1};
    if (request->beam != BEAM_PARALLEL) {
        return FAIL(fault, FAULT_INVALID, "Only a parallel beam can be simulated.");
    }
    double *angles = memory_array(request->views, sizeof *angles);
    phantom->geometry = (struct geometry){
        .beam = request->beam,
        .model = request->data == PHANTOM_PAPER ? MODEL_LINE : MODEL_LINEAR,
        .views = request->views,
        .columns = request->columns,
        .rows = 1,
        .angles = angles,
        .center = ((double)request->columns - 1) / 2,
        .detector_pixel = request->detector_pixel > 0 ? request->detector_pixel : 1,
        .grid_size = request->size,
        .grid_slices = 1,
        .grid_pixel = 1,
    };
    size_t values = size_product(request->rows, size_product(request->views, request->columns));
    phantom->sinogram = memory_array(values, sizeof(float));
    phantom->truth = memory_array(size_product(request->size, request->size), sizeof(float));
    for (size_t view = 0; angles && view < request->views; view++) {
        angles[view] = M_PI * (double)view / (double)request->views;
    }
    if (!(angles && phantom->sinogram && phantom->truth ? simulate(phantom, request, fault)
                                                        : FAIL_MEMORY(fault))) {
        phantom_destroy(phantom);
        return false;
    }
    return true;
}

void phantom_destroy(struct phantom *phantom)
{
    free((void *)phantom->geometry.angles);
    free(phantom->sinogram);
    free(phantom->truth);
    *phantom = (struct phantom){0};
}
