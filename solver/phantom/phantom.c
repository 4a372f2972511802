#include "solver/phantom/phantom.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "solver/align/matching.h"
#include "solver/base/memory.h"
#include "solver/base/random.h"
#include "solver/operator/applier.h"
#include "solver/operator/beams.h"
#include "solver/phantom/ellipsoids.h"

enum { SUBSAMPLES = 8, VOXEL_SUBSAMPLES = 4 };

/* A point source is this many grid widths from the axis, and the detector as far behind it. */
static const double source_distance = 2;

/* Shepp and Logan's head with Toft's intensities, in the cube from −1 to 1. */
static const struct ellipsoid head[] = {
    {1, 0.69, 0.92, 0, 0, 0, 0.81, 0},           {-0.8, 0.6624, 0.874, 0, -0.0184, 0, 0.78, 0},
    {-0.2, 0.11, 0.31, 0.22, 0, -18, 0.22, 0},   {-0.2, 0.16, 0.41, -0.22, 0, 18, 0.28, 0},
    {0.1, 0.21, 0.25, 0, 0.35, 0, 0.41, -0.15},  {0.1, 0.046, 0.046, 0, 0.1, 0, 0.05, 0.25},
    {0.1, 0.046, 0.046, 0, -0.1, 0, 0.05, 0.25}, {0.1, 0.046, 0.023, -0.08, -0.605, 0, 0.05, 0},
    {0.1, 0.023, 0.023, 0, -0.606, 0, 0.02, 0},  {0.1, 0.023, 0.046, 0.06, -0.605, 0, 0.02, 0},
};

/* One of them, with ±1 at `radius` from the axis and at a cone's first and last slices' edges. */
static struct ellipsoid head_part(size_t index, const struct geometry *geometry, double radius)
{
    struct ellipsoid e = head[index];
    double height = (double)geometry->grid_slices * geometry->grid_pixel / 2;
    bool cone = !beam_kind(geometry->beam)->rows_independent;
    return (struct ellipsoid){e.value,
                              e.a * radius,
                              e.b * radius,
                              e.x * radius,
                              e.y * radius,
                              e.degrees,
                              cone ? e.c * height : INFINITY,
                              cone ? e.z * height : 0};
}

/* With one sample a pixel, the outermost pixel centres are at ±1; else the grid's edge is. */
static bool draw(const struct geometry *geometry, size_t samples, float *image)
{
    size_t size = geometry->grid_size, pixels = size_product(size, size);
    double radius = (double)(size - (samples == 1 && size > 1)) * geometry->grid_pixel / 2;
    double *sums = memory_array(pixels, sizeof *sums);
    for (size_t slice = 0; sums && slice < geometry->grid_slices; slice++) {
        for (size_t k = 0; k < COUNT_OF(head); k++) {
            struct ellipsoid part = head_part(k, geometry, radius);
            ellipsoid_draw(&part, geometry, slice, samples, sums);
        }
        for (size_t i = 0; i < pixels; i++) {
            image[slice * pixels + i] = (float)fmax(0, sums[i]);
            sums[i] = 0;
        }
    }
    bool ok = sums;
    free(sums);
    return ok;
}

static void integrate(const struct geometry *geometry, float *sinogram)
{
    for (size_t row = 0; row < geometry->rows; row++) {
        for (size_t k = 0; k < COUNT_OF(head); k++) {
            struct ellipsoid part = head_part(k, geometry, (double)geometry->grid_size / 2);
            ellipsoid_integrate(&part, geometry, row,
                                sinogram + row * geometry->views * geometry->columns);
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
    struct thread_team *team = thread_team_create(1, fault);
    struct arena arena = {0};
    struct applier *applier = team ? applier_create(&projector, team, &arena) : NULL;
    float *plain = arena_array(&arena, size_product(size, size), sizeof *plain);
    float *image = grid_image(&projector.grid, &arena);
    bool ok = (applier && plain && image && draw(geometry, 1, plain)) || FAIL_MEMORY(fault);
    if (ok) {
        grid_import(&projector.grid, plain, size, (float)geometry->grid_pixel, image);
        applier_project(applier, (struct range){0, projector.rays}, ENTRIES_PLAIN, image, sinogram);
    }
    arena_release(&arena);
    thread_team_destroy(team);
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
    size_t samples = phantom_is_volume(request) ? VOXEL_SUBSAMPLES : SUBSAMPLES;
    if (!draw(&phantom->geometry, paper ? 1 : samples, phantom->truth)) {
        return FAIL_MEMORY(fault);
    }
    if (!paper) {
        integrate(&phantom->geometry, phantom->sinogram);
    } else if (!project_finer(&phantom->geometry, phantom->sinogram, fault)) {
        return false;
    }
    /* A cone's rows are one problem; other rows are copies of the first, with noise of their own.
     */
    size_t count = phantom->geometry.rows * request->views * request->columns;
    size_t copies = request->rows / phantom->geometry.rows;
    for (size_t row = 1; row < copies; row++) {
        memcpy(phantom->sinogram + row * count, phantom->sinogram, count * sizeof(float));
    }
    struct random random = {request->seed};
    for (size_t row = 0; request->noise > 0 && row < copies; row++) {
        add_noise(phantom->sinogram + row * count, count, request->noise, &random);
    }
    return true;
}

static bool is_posed(const struct phantom_request *request)
{
    return request->tilt != 0 || request->feed != 0 || request->roll != 0 || request->jitter > 0;
}

bool phantom_is_volume(const struct phantom_request *request)
{
    return !beam_kind(request->beam)->rows_independent || is_posed(request);
}

static double range_of(const struct phantom_request *request)
{
    bool whole = beam_kind(request->beam)->point_source || request->tilt != 0;
    return request->range > 0   ? request->range * M_PI / 180
           : request->feed != 0 ? 6 * M_PI
           : whole              ? 2 * M_PI
                                : M_PI;
}

size_t phantom_slices(const struct phantom_request *request)
{
    double travel = fabs(request->feed) * range_of(request) / (2 * M_PI);
    return !phantom_is_volume(request) ? 1
           : request->slices > 0       ? request->slices
           : travel > 0                ? (size_t)fmin(ceil(travel), 0x1p30)
                                       : request->rows;
}

/* The shifts hold no part that the centre or a translation explains, so that they can be found. */
static void lay_path(struct geometry *geometry, const struct phantom_request *request,
                     double *angles, double *shifts)
{
    double range = range_of(request) * (request->reversed ? -1 : 1);
    struct random random = {~request->seed};
    for (size_t view = 0; view < request->views; view++) {
        angles[view] = range * (double)view / (double)request->views;
    }
    geometry->path = (struct path){.tilt = request->tilt * M_PI / 180,
                                   .roll = request->roll * M_PI / 180,
                                   .feed = request->feed,
                                   .level_angle = angles[request->views - 1] / 2,
                                   .shifts = shifts};
    for (size_t i = 0; shifts && i < 2 * request->views; i++) {
        bool moves = i % 2 == 0 || request->rows > 1;
        shifts[i] = moves ? request->jitter * geometry->detector_pixel * random_normal(&random) : 0;
    }
    if (shifts) {
        matching_center(geometry, shifts);
    }
}

bool phantom_create(struct phantom *phantom, const struct phantom_request *request,
                    struct fault *fault)
{
    const struct beam_kind *kind = beam_kind(request->beam);
    bool cone = phantom_is_volume(request), parallel = !kind->point_source;
    *phantom = (struct phantom){.truth_slices = phantom_slices(request)};
    bool off_centre = request->offsets[0] != 0;
    if (!kind->modelled || ((cone || off_centre) && request->data == PHANTOM_PAPER)) {
        return FAIL(fault, FAULT_INVALID,
                    "A parallel, fan or cone beam can be simulated, and a volume or an offset from "
                    "analytic data only.");
    }
    if (is_posed(request) && !beam_kind(kind->posed_beam)->posed) {
        return FAIL(fault, FAULT_INVALID, "A fan cannot leave its plane. Simulate a cone.");
    }
    size_t rows = cone ? request->rows : 1;
    double *shifts = request->jitter > 0 ? memory_array(request->views, 2 * sizeof *shifts) : NULL;
    double distance =
        parallel ? 0 : source_distance * (double)size_max(size_max(request->size, 4), rows);
    double *angles = memory_array(request->views, sizeof *angles);
    phantom->geometry = (struct geometry){
        .beam = is_posed(request) ? kind->posed_beam : request->beam,
        .model = request->data == PHANTOM_PAPER ? MODEL_LINE : MODEL_LINEAR,
        .views = request->views,
        .columns = request->columns,
        .rows = rows,
        .angles = angles,
        .center = ((double)request->columns - 1) / 2 + request->offsets[0],
        .center_row = ((double)rows - 1) / 2 + request->offsets[1],
        .detector_pixel =
            (request->detector_pixel > 0 ? request->detector_pixel : 1) * (parallel ? 1 : 2),
        .source_to_axis = distance,
        .source_to_detector = 2 * distance,
        .grid_size = request->size,
        .grid_slices = phantom->truth_slices,
        .grid_pixel = 1,
        .path.shifts = shifts,
    };
    size_t values = size_product(request->rows, size_product(request->views, request->columns));
    phantom->sinogram = memory_array(values, sizeof(float));
    phantom->truth = memory_array(
        size_product(phantom->truth_slices, size_product(request->size, request->size)),
        sizeof(float));
    bool ready = angles && (shifts || request->jitter == 0) && phantom->sinogram && phantom->truth;
    if (ready) {
        lay_path(&phantom->geometry, request, angles, shifts);
    }
    if (!(ready ? simulate(phantom, request, fault) : FAIL_MEMORY(fault))) {
        phantom_destroy(phantom);
        return false;
    }
    return true;
}

void phantom_destroy(struct phantom *phantom)
{
    free((void *)phantom->geometry.angles);
    free((void *)phantom->geometry.path.shifts);
    free(phantom->sinogram);
    free(phantom->truth);
    *phantom = (struct phantom){0};
}
