#include "tests/support/sphere_scan.h"

#include <check.h>
#include <math.h>

#include "solver/base/memory.h"
#include "solver/base/random.h"
#include "solver/geometry/vector.h"
#include "storage/base/json_text.h"
#include "tests/support/dense.h"

static const double degree = M_PI / 180, source_to_axis = 100;

static const struct sphere {
    struct vector middle;
    double radius, value;
} spheres[] = {{{-8, 4, -6}, 5, 0.03},   {{9, -6, 5}, 5.5, 0.02}, {{2, 11, 8}, 3, 0.04},
               {{-5, -10, 1}, 4, 0.025}, {{11, 7, -8}, 3, 0.05},  {{0.5, 0, -1}, 3.5, 0.02},
               {{-11, 3, 7}, 3.5, 0.03}, {{3, -9, -8}, 3.5, 0.03}};

/* Takes the part along `basis` from every second value. */
static void remove_part(double *values, const double *basis, size_t views)
{
    double along = 0, norm = 0;
    for (size_t view = 0; view < views; view++) {
        along += values[2 * view] * basis[2 * view];
        norm += basis[2 * view] * basis[2 * view];
    }
    for (size_t view = 0; view < views; view++) {
        values[2 * view] -= along / norm * basis[2 * view];
    }
}

static void draw_shifts(const struct sphere_scan *scan)
{
    size_t views = scan->path.views;
    double *bases[3];
    struct random random = {11};
    for (size_t k = 0; k < 3; k++) {
        bases[k] = lasting_doubles(2 * views);
    }
    for (size_t view = 0; view < views; view++) {
        scan->shifts[2 * view] = scan->path.jitter * random_normal(&random) +
                                 scan->path.wobble * sin(5 * scan->angles[view]);
        scan->shifts[2 * view + 1] =
            scan->path.rows > 1 ? scan->path.jitter * random_normal(&random) : 0;
        bases[0][2 * view] = 1;
        bases[1][2 * view] = cos(scan->angles[view]);
        bases[2][2 * view] = sin(scan->angles[view]);
    }
    for (size_t k = 0; k < 3; k++) {
        for (size_t later = k + 1; later < 3; later++) {
            remove_part(bases[later], bases[k], views);
        }
        remove_part(scan->shifts, bases[k], views);
    }
    remove_part(scan->shifts + 1, bases[0], views);
}

static struct vector mix(struct vector a, struct vector b, double degrees)
{
    return vector_along(vector_scale(a, cos(degrees * degree)), sin(degrees * degree), b);
}

static void place_view(const struct sphere_scan *scan, size_t view, struct vector pose[4])
{
    const struct sphere_path *path = &scan->path;
    double sense = path->backward ? -1 : 1, angle = sense * scan->angles[view];
    double turned = sense * path->step * ((double)view - ((double)path->views - 1) / 2);
    struct vector z = {0, 0, 1}, d = {-sin(angle), cos(angle), 0}, u = {cos(angle), sin(angle), 0};
    struct vector ray = mix(d, z, path->tilt), v = mix(z, d, -path->tilt);
    struct vector axis = {0, 0, path->feed * turned / 360};
    bool diverges = path->beam != BEAM_PARALLEL;
    pose[0] = diverges ? vector_along(axis, -source_to_axis, ray)
                       : vector_scale(ray, -1); /* as ASTRA has it */
    pose[1] = vector_along(axis, diverges ? source_to_axis : 0, ray);
    pose[2] = vector_scale(mix(u, v, path->roll), diverges ? 2 : 1);
    pose[3] = vector_scale(mix(v, u, -path->roll), diverges ? 2 : 1);
    for (size_t k = 0; k < 2; k++) {
        pose[1] =
            vector_along(pose[1], -path->offsets[k] - scan->shifts[2 * view + k], pose[2 + k]);
    }
}

static double integrate(struct vector from, struct vector along)
{
    double sum = 0;
    for (size_t k = 0; k < COUNT_OF(spheres); k++) {
        struct vector aside = vector_cross(vector_along(from, -1, spheres[k].middle), along);
        sum += 2 * spheres[k].value *
               sqrt(fmax(0, pow(spheres[k].radius, 2) - vector_dot(aside, aside)));
    }
    return sum;
}

struct sphere_scan sphere_scan_create(const struct sphere_path *path)
{
    size_t views = path->views, rows = path->rows;
    struct sphere_scan scan = {*path, lasting_doubles(views), lasting_doubles(2 * views),
                               lasting_doubles(12 * views),
                               .sinogram = lasting_floats(views * rows * SPHERE_COLUMNS)};
    struct random random = {5};
    for (size_t view = 0; view < views; view++) {
        scan.angles[view] = degree * (path->first + path->step * (double)view);
    }
    draw_shifts(&scan);
    for (size_t view = 0; view < views; view++) {
        struct vector pose[4];
        place_view(&scan, view, pose);
        memcpy(scan.vectors + 12 * view, pose, sizeof pose);
        for (size_t i = 0; i < rows * SPHERE_COLUMNS; i++) {
            size_t row = i / SPHERE_COLUMNS, column = i % SPHERE_COLUMNS;
            struct vector pixel =
                vector_along(pose[1], (double)column - (SPHERE_COLUMNS - 1) / 2.0, pose[2]);
            pixel = vector_along(pixel, (double)row - ((double)rows - 1) / 2, pose[3]);
            struct vector ray = path->beam == BEAM_PARALLEL
                                    ? pose[0]
                                    : vector_unit(vector_along(pixel, -1, pose[0]));
            scan.sinogram[(row * views + view) * SPHERE_COLUMNS + column] =
                (float)(integrate(pixel, ray) + 0.002 * random_normal(&random));
        }
    }
    struct phantom phantom = {{.views = views, .columns = SPHERE_COLUMNS, .angles = scan.angles},
                              .sinogram = scan.sinogram};
    scan.scan = fixture_scan(&phantom, rows,
                             path->beam == BEAM_PARALLEL ? "'grid_size': 40"
                             : path->beam == BEAM_FAN
                                 ? "'grid_size': 40, 'beam': 'fan', 'detector_pixel': 2, "
                                   "'source_to_axis': 100, 'source_to_detector': 200"
                                 : "'grid_size': 40, 'beam': 'cone', 'detector_pixel': 2, "
                                   "'source_to_axis': 100, 'source_to_detector': 200");
    return scan;
}

json_t *sphere_request(const struct sphere_scan *scan, const char *geometry, const char *table,
                       const char *members)
{
    json_t *request = fixture_json("{'geometry': {%s}%s}", geometry, members);
    if (table) {
        size_t width = strcmp(table, "shifts") == 0 ? 2 : 12;
        json_object_set_new(
            json_object_get(request, "geometry"), table,
            json_reals(width == 2 ? scan->shifts : scan->vectors, width * scan->path.views, width));
    }
    return request;
}

/* Averaged over 27 points. */
static double true_voxel(struct vector middle)
{
    double sum = 0;
    bool near = false;
    for (size_t k = 0; k < COUNT_OF(spheres); k++) {
        near |= vector_length(vector_along(middle, -1, spheres[k].middle)) < spheres[k].radius + 1;
    }
    for (int i = 0; near && i < 27; i++) {
        int x = i % 3 - 1, y = i / 3 % 3 - 1, z = i / 9 - 1;
        struct vector point = vector_along(middle, 1.0 / 3, (struct vector){x, y, z});
        for (size_t k = 0; k < COUNT_OF(spheres); k++) {
            struct vector apart = vector_along(point, -1, spheres[k].middle);
            sum += vector_dot(apart, apart) < spheres[k].radius * spheres[k].radius
                       ? spheres[k].value / 27
                       : 0;
        }
    }
    return sum;
}

double sphere_error(const struct fixture_job *job)
{
    double distance = 0, norm = 0, middle = ((double)job->size - 1) / 2;
    for (size_t i = 0; i < job->slices * job->size * job->size; i++) {
        size_t slice = i / job->size / job->size, row = i / job->size % job->size;
        double truth =
            true_voxel((struct vector){(double)(i % job->size) - middle, middle - (double)row,
                                       (double)slice - ((double)job->slices - 1) / 2});
        distance += pow(job->image[i] - truth, 2);
        norm += truth * truth;
    }
    return sqrt(distance / norm);
}
