#include "solver/sinogram/glance.h"

#include <math.h>
#include <string.h>

#include "solver/base/memory.h"
#include "solver/geometry/angles.h"
#include "solver/operator/beams.h"

enum { LEAST_VIEWS = 40, LARGEST = 700 };
static const double widest_gap = 6 * M_PI / 180, views_a_column = 1.4;

static double turned(double from, double to)
{
    return to - from - 2 * M_PI * floor((to - from) / (2 * M_PI));
}

/* Fills `order` with the views that follow the widest gap, until they cover `range`. */
static bool choose_views(struct glance *glance, const struct geometry *geometry, double range,
                         size_t *sorted)
{
    const double *angles = geometry->angles;
    size_t views = geometry->views, first = 0;
    angles_sort(angles, views, 2 * M_PI, sorted);
    double widest = 0, reached = 0;
    for (size_t i = 0; i < views; i++) {
        double gap = turned(angles[sorted[(i + views - 1) % views]], angles[sorted[i]]);
        first = gap > 1.01 * widest ? i : first;
        widest = fmax(widest, gap);
    }
    for (glance->views = 0; glance->views < views; glance->views++) {
        size_t view = sorted[(first + glance->views) % views];
        double angle = turned(angles[sorted[first]], angles[view]);
        if (angle > range - 1e-6 || angle > reached + widest_gap) {
            break;
        }
        glance->order[glance->views] = view;
        reached = angle;
    }
    return glance->views >= LEAST_VIEWS && reached >= range - widest_gap;
}

static void average_angles(const struct glance *glance, const double *angles, size_t groups,
                           double *means)
{
    double first = angles[glance->order[0]];
    for (size_t group = 0; group < groups; group++) {
        struct range some = range_part(glance->views, group, groups);
        means[group] = first;
        for (size_t i = some.begin; i < some.end; i++) {
            means[group] += turned(first, angles[glance->order[i]]) / (double)range_length(some);
        }
    }
}

static struct geometry bin_geometry(const struct geometry *fine, size_t bin, bool whole_turn)
{
    struct geometry coarse = *fine;
    coarse.model = MODEL_LINEAR;
    coarse.rows = coarse.grid_slices = 1;
    coarse.columns = fine->columns / bin;
    coarse.center = (fine->center - (double)(bin - 1) / 2) / (double)bin;
    coarse.detector_pixel = fine->detector_pixel * (double)bin;
    coarse.detector_row_pixel = 0;
    coarse.grid_pixel = geometry_axis_pixel(&coarse);
    double far = fmax(coarse.center + 0.5, (double)coarse.columns - 0.5 - coarse.center);
    coarse.grid_size = whole_turn ? (size_t)(2 * far) : coarse.columns;
    return coarse;
}

struct glance *glance_create(const struct geometry *geometry, struct thread_team *team,
                             struct arena *arena)
{
    struct glance *glance = arena_record(arena, 1, sizeof *glance);
    size_t *order = arena_record(arena, geometry->views, 2 * sizeof *order);
    size_t columns = geometry->columns;
    if (!glance || !order || !beam_kind(geometry->beam)->modelled || geometry->path.tilt != 0 ||
        geometry->path.feed != 0 || geometry->path.poses ||
        !(geometry->center > 0 && geometry->center < (double)columns - 1)) {
        return order ? glance : NULL;
    }
    *glance = (struct glance){.whole_turn = angles_half_acquisition(geometry),
                              .bin = (columns + LARGEST - 1) / LARGEST,
                              .columns = columns,
                              .order = order};
    struct geometry coarse = bin_geometry(geometry, glance->bin, glance->whole_turn);
    double fan = 2 * atan((double)columns / 2 * geometry_spread(geometry));
    double range = glance->whole_turn ? 2 * M_PI : M_PI + fan;
    glance->complete = (double)coarse.grid_size < geometry_largest_grid(&coarse) &&
                       choose_views(glance, geometry, range, order + geometry->views);
    if (!glance->complete) {
        return glance;
    }
    glance->first_angle = geometry->angles[order[0]] + fan / 2;
    size_t enough = (size_t)(views_a_column * (double)coarse.grid_size * range / M_PI);
    coarse.views = glance->views / size_max(1, glance->views / size_max(enough, LEAST_VIEWS));
    double *angles = arena_record(arena, coarse.views, sizeof *angles);
    if (!angles) {
        return NULL;
    }
    average_angles(glance, geometry->angles, coarse.views, angles);
    coarse.angles = angles;
    glance->projector = projector_make(&coarse, kernels_best());
    glance->data = arena_array(arena, glance->projector.rays, sizeof(float));
    glance->line = arena_array(arena, columns, sizeof(float));
    glance->image = grid_image(&glance->projector.grid, arena);
    glance->fbp = fbp_create(&glance->projector, WINDOW_SHEPP_LOGAN, team, arena);
    return glance->fbp ? glance : NULL;
}

void glance_bin(struct glance *glance, const float *values)
{
    const struct geometry *coarse = &glance->projector.geometry;
    size_t bin = glance->bin, columns = glance->columns;
    float *restrict line = glance->line;
    for (size_t group = 0; group < coarse->views; group++) {
        struct range some = range_part(glance->views, group, coarse->views);
        memset(line, 0, columns * sizeof *line);
        for (size_t i = some.begin; i < some.end; i++) {
            const float *restrict view = values + glance->order[i] * columns;
            for (size_t column = 0; column < columns; column++) {
                line[column] += view[column];
            }
        }
        float share = 1 / (float)(range_length(some) * bin);
        for (size_t column = 0; column < coarse->columns; column++) {
            float sum = 0;
            for (size_t k = 0; k < bin; k++) {
                sum += line[column * bin + k];
            }
            glance->data[group * coarse->columns + column] = share * sum;
        }
    }
}

void glance_draw(struct glance *glance)
{
    fbp_run(glance->fbp, glance->data, glance->image);
}

double glance_radius(const struct glance *glance, double column)
{
    const struct geometry *coarse = &glance->projector.geometry;
    double bin = (double)glance->bin, place = (column - (bin - 1) / 2) / bin - coarse->center;
    return place / hypot(1, place * geometry_spread(coarse));
}
