#include "solver/phantom/ellipsoids.h"

#include <math.h>

#include "solver/geometry/pose.h"
#include "solver/operator/beams.h"

/* The part of the line from + t·along that is inside, as t = middle ± half. */
struct chord {
    double middle, half;
};

struct frame {
    const struct ellipsoid *ellipsoid;
    double cosine, sine;
};

static struct frame frame_of(const struct ellipsoid *ellipsoid)
{
    double angle = ellipsoid->degrees * M_PI / 180;
    return (struct frame){ellipsoid, cos(angle), sin(angle)};
}

/* To the frame in which the ellipsoid is the unit ball. */
static struct vector to_ball(const struct frame *frame, struct vector v)
{
    return (struct vector){(v.x * frame->cosine + v.y * frame->sine) / frame->ellipsoid->a,
                           (v.y * frame->cosine - v.x * frame->sine) / frame->ellipsoid->b,
                           v.z / frame->ellipsoid->c};
}

static struct chord chord_of(const struct frame *frame, struct vector from, struct vector along)
{
    const struct ellipsoid *e = frame->ellipsoid;
    struct vector p = to_ball(frame, (struct vector){from.x - e->x, from.y - e->y, from.z - e->z});
    struct vector v = to_ball(frame, along);
    double square = vector_dot(v, v), middle = -vector_dot(p, v) / square;
    double excess = middle * middle - (vector_dot(p, p) - 1) / square;
    return (struct chord){middle, excess >= 0 ? sqrt(excess) : -1};
}

static void integrate_posed(const struct frame *frame, const struct geometry *geometry, size_t row,
                            float *sinogram)
{
    for (size_t view = 0; view < geometry->views; view++) {
        struct pose pose = pose_of(geometry, view);
        for (size_t column = 0; column < geometry->columns; column++) {
            struct vector along =
                vector_unit(pose_ray(geometry, &pose, (double)column, (double)row));
            struct chord chord =
                chord_of(frame, pose_pixel(&pose, (double)column, (double)row), along);
            sinogram[view * geometry->columns + column] +=
                (float)(frame->ellipsoid->value * 2 * fmax(0, chord.half));
        }
    }
}

void ellipsoid_integrate(const struct ellipsoid *ellipsoid, const struct geometry *geometry,
                         size_t row, float *sinogram)
{
    struct frame frame = frame_of(ellipsoid);
    if (beam_kind(geometry->beam)->posed) {
        integrate_posed(&frame, geometry, row, sinogram);
        return;
    }
    double pixel = geometry_axis_pixel(geometry), spread = geometry_spread(geometry);
    double up = !beam_kind(geometry->beam)->rows_independent
                    ? ((double)row - geometry->center_row) * geometry_aspect(geometry)
                    : 0;
    for (size_t view = 0; view < geometry->views; view++) {
        double c = cos(geometry->angles[view]), s = sin(geometry->angles[view]);
        for (size_t column = 0; column < geometry->columns; column++) {
            double aside = (double)column - geometry->center;
            struct vector from = {aside * pixel * c, aside * pixel * s, up * pixel};
            struct vector along = {aside * spread * c - s, aside * spread * s + c, up * spread};
            struct chord chord = chord_of(&frame, from, along);
            if (chord.half > 0) {
                sinogram[view * geometry->columns + column] +=
                    (float)(ellipsoid->value * 2 * chord.half * sqrt(vector_dot(along, along)));
            }
        }
    }
}

/* Adds `value` to a line of pixels for each sample in the chord, which is in samples. */
static void fill_chord(struct chord chord, size_t size, size_t samples, double value, double *line)
{
    size_t end =
        (size_t)fmin((double)(size * samples), fmax(0, floor(chord.middle + chord.half) + 1));
    for (size_t k = (size_t)fmax(0, ceil(chord.middle - chord.half)); k < end;) {
        size_t pixel = k / samples,
               next = (pixel + 1) * samples < end ? (pixel + 1) * samples : end;
        line[pixel] += value * (double)(next - k);
        k = next;
    }
}

void ellipsoid_draw(const struct ellipsoid *ellipsoid, const struct geometry *geometry,
                    size_t slice, size_t samples, double *image)
{
    struct frame frame = frame_of(ellipsoid);
    bool cone = !beam_kind(geometry->beam)->rows_independent;
    size_t size = geometry->grid_size, layers = cone ? samples : 1;
    double spacing = geometry->grid_pixel / (double)samples;
    double edge = ((double)(size * samples) - 1) / 2 * spacing;
    double value = ellipsoid->value / (double)(samples * samples * layers);
    for (size_t layer = 0; layer < layers; layer++) {
        double z = cone ? ((double)slice - geometry_orbit_slice(geometry)) * geometry->grid_pixel +
                              ((double)layer - ((double)samples - 1) / 2) * spacing
                        : 0;
        for (size_t k = 0; fabs(z - ellipsoid->z) < ellipsoid->c && k < size * samples; k++) {
            struct chord chord =
                chord_of(&frame, (struct vector){-edge, edge - (double)k * spacing, z},
                         (struct vector){spacing, 0, 0});
            if (chord.half >= 0) {
                fill_chord(chord, size, samples, value, image + k / samples * size);
            }
        }
    }
}
