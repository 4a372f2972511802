/* How the source and the detector move: the short ways to say it, or a pose for each view. This
 * decides whether the job keeps its circle's matrices, or needs those of a beam in any pose. */
#include <stdlib.h>

#include "server/request/resolve_parts.h"
#include "server/request/slab.h"
#include "solver/base/memory.h"
#include "solver/base/text.h"
#include "solver/geometry/pose.h"
#include "solver/method/methods.h"
#include "solver/prepare/realign.h"

enum { VECTOR_WIDTH = 12 };
static const double least_sine = 0.05; /* between directions that must differ */

static bool check_count(const struct spec *spec, const struct field *field, struct fault *fault)
{
    const struct reals *list = (const void *)((const char *)&spec->request + field->offset);
    size_t count = list->count / field->width, views = spec->shape.views;
    return count == views ||
           FAIL_FIELD(
               fault, field->pointer,
               "geometry.%s has %zu items for the scan's %zu views, so view %zu has %s. Give "
               "one for each view of the file.",
               field_name(field), count, views, size_min(count, views),
               count < views ? "none" : "one but does not exist");
}

static bool refuse_view(size_t view, const char *problem, struct fault *fault)
{
    char pointer[POINTER_BYTES];
    text_format(pointer, sizeof pointer, "%s/%zu", FIELD_OF(geometry.vectors)->pointer, view);
    return FAIL_FIELD(
        fault, pointer,
        "In view %zu of geometry.vectors, %s. Each view has 12 numbers: the source or "
        "the rays' direction, the detector's middle, the step between columns, and "
        "the step between rows.",
        view, problem);
}

static bool check_pose(const struct spec *spec, const struct pose *pose, size_t view,
                       struct fault *fault)
{
    double least = FIELD_OF(geometry.detector_pixel)->least;
    struct vector normal = vector_cross(vector_unit(pose->u), vector_unit(pose->v));
    bool cone = spec_beam(spec)->point_source;
    struct vector ray = cone ? vector_along(pose->origin, -1, pose->source) : pose->source;
    const char *problem = vector_length(pose->u) < least   ? "the step between columns is zero"
                          : vector_length(pose->v) < least ? "the step between rows is zero"
                          : vector_length(normal) < least_sine
                              ? "the columns and the rows run the same way"
                          : !cone && !(vector_length(ray) > least) ? "the rays have no direction"
                          : !(fabs(vector_dot(vector_unit(normal), vector_unit(ray))) >= least_sine)
                              ? "the rays run along the detector"
                              : NULL;
    return !problem || refuse_view(view, problem, fault);
}

/* The fields that the vectors stand in for. */
static void drop_short_ways(struct job_request *request)
{
    free(request->geometry.angles.values);
    free(request->geometry.shifts.values);
    job_request_drop(request,
                     (struct range){MEMBER(geometry.angles).begin, MEMBER(geometry.shifts).end});
    if (ORIGIN(request, geometry.vectors) == ORIGIN_FILE) { /* `resolved` leaves them to the file */
        free(request->geometry.vectors.values);
        DROP(request, geometry.vectors);
    }
}

bool resolve_vectors(struct spec *spec, struct fault *fault)
{
    struct job_request *request = &spec->request;
    const struct beam_kind *beam = spec_beam(spec);
    if (!beam_kind(beam->posed_beam)->posed) {
        return FAIL_MEMBER(
            fault, geometry.beam,
            "geometry.vectors needs the beam \"parallel\" or \"cone\", not \"%s\". A "
            "fan is a cone with one row.",
            beam->name);
    }
    spec->beam = beam->posed_beam;
    spec->angles = memory_array(spec->views, sizeof *spec->angles);
    spec->poses = memory_array(spec->views, sizeof *spec->poses);
    if (!((spec->angles && spec->poses) || FAIL_MEMORY(fault)) ||
        !check_count(spec, FIELD_OF(geometry.vectors), fault)) {
        return false;
    }
    for (size_t i = 0; i < spec->views; i++) {
        size_t view = spec_file_view(spec, i);
        const double *n = request->geometry.vectors.values + VECTOR_WIDTH * view;
        spec->poses[i] = (struct pose){
            {n[0], n[1], n[2]}, {n[3], n[4], n[5]}, {n[6], n[7], n[8]}, {n[9], n[10], n[11]}};
        if (!check_pose(spec, &spec->poses[i], view, fault)) {
            return false;
        }
    }
    spec->fitted = (struct geometry){.beam = spec->beam,
                                     .views = spec->views,
                                     .columns = spec->shape.columns,
                                     .rows = spec->shape.rows};
    poses_fit(spec->poses, spec->angles, &spec->fitted);
    drop_short_ways(request);
    return !beam->point_source || spec->fitted.source_to_axis > 0 ||
           refuse_view(spec_file_view(spec, 0), "the source is not before the origin", fault);
}

/* Only a job that is left to itself looks for misalignment unasked. */
static void imply_searches(struct spec *spec, bool reslices)
{
    struct job_request *request = &spec->request;
    if (resolve_is_left_to_itself(request)) {
        FILL(request, geometry.direction, NAN);
        if (!reslices) {
            FILL(request, geometry.detector_roll, NAN);
        }
    }
}

static bool resolve_shifts(struct spec *spec, const struct scan *scan, struct fault *fault)
{
    const struct job_request *request = &spec->request;
    if (!request->geometry.shifts.values) {
        return true;
    }
    spec->shifts_of_stage = ORIGIN(request, geometry.shifts) == ORIGIN_FILE &&
                            json_object_get(scan_description(scan), "shifts_origin");
    spec->shifts = memory_array(spec->views, 2 * sizeof *spec->shifts);
    bool ok =
        (spec->shifts || FAIL_MEMORY(fault)) && check_count(spec, FIELD_OF(geometry.shifts), fault);
    if (ok) {
        spec_take_shifts(spec, spec->shifts);
    }
    return ok;
}

/* A value whose sign the file's reader could not be sure of is left to a search, which starts from
 * it. Returns that value, or NAN. */
static double presume(const struct scan *scan, const char *name, enum origin origin, double *field)
{
    const json_t *description = scan_description(scan);
    const json_t *names = json_object_get(description, "unconfirmed");
    const json_t *value = json_object_get(json_object_get(description, "geometry"), name);
    for (size_t i = 0; i < json_array_size(names) && json_is_number(value); i++) {
        if (strcmp(json_string_value(json_array_get(names, i)), name) == 0 &&
            (origin == ORIGIN_FILE || isnan(*field))) {
            *field = NAN;
            return json_number_value(value);
        }
    }
    return NAN;
}

#define PRESUME(member)                                                                            \
    spec->presumed.member = presume(scan, #member, ORIGIN(&spec->request, geometry.member),        \
                                    &spec->request.geometry.member)

/* On any other path than a level circle, only the centre can be found. */
static void leave_to_searches(struct spec *spec, const struct scan *scan)
{
    PRESUME(center);
    if (!spec_beam(spec)->posed) {
        PRESUME(direction);
        PRESUME(center_row);
        PRESUME(detector_roll);
    }
}

bool resolve_path(struct spec *spec, const struct scan *scan, struct fault *fault)
{
    struct job_request *request = &spec->request;
    const struct stated_geometry *geometry = &request->geometry;
    const struct beam_kind *beam = spec_beam(spec);
    if (!beam->modelled) {
        free(request->geometry.shifts.values);
        job_request_drop(
            request, (struct range){MEMBER(geometry.direction).begin, MEMBER(geometry.shifts).end});
        return true;
    }
    if (HAS(request, geometry.direction) && geometry->direction == 0) {
        return FAIL_MEMBER(fault, geometry.direction,
                           "geometry.direction is 0, but must be 1, -1 or \"auto\".");
    }
    /* Independent rows are slices of their own, unless the request places others. That must not
     * depend on the chosen rows, since a cluster's tasks choose their own. */
    double pitch = (double)request->bin * geometry->detector_pixel;
    double grid_pixel = HAS(request, geometry.grid_pixel) ? geometry->grid_pixel : pitch;
    pitch *= HAS(request, geometry.detector_row_pixel)
                 ? geometry->detector_row_pixel / geometry->detector_pixel
                 : 1;
    bool reslices = beam->rows_independent && !beam->point_source &&
                    HAS(request, geometry.grid_slices) &&
                    (geometry->grid_slices != (spec->shape.rows - 1) / request->bin + 1 ||
                     fabs(grid_pixel / pitch - 1) > 1e-6 ||
                     (HAS(request, geometry.center_row) &&
                      fabs(2 * geometry->center_row - (double)spec->shape.rows + 1) > 1e-6));
    bool misaligned = HAS(request, geometry.detector_roll) || geometry->shifts.count > 0;
    const struct field *cause =
        geometry->axis_tilt != 0 ? FIELD_OF(geometry.axis_tilt)
        : geometry->feed != 0    ? FIELD_OF(geometry.feed)
        : fabs(geometry->detector_roll) * M_PI / 180 > REALIGN_MOST_ROLL || (misaligned && reslices)
            ? FIELD_OF(geometry.detector_roll)
            : NULL;
    if (cause && !beam_kind(beam->posed_beam)->posed) {
        return FAIL_FIELD(fault, cause->pointer,
                          "With this %s the rows of a fan are not slices of their own. Set "
                          "geometry.beam to \"cone\".",
                          field_name(cause));
    }
    spec->beam = cause ? beam->posed_beam : spec->beam;
    leave_to_searches(spec, scan);
    imply_searches(spec, reslices && !cause);
    if (geometry->direction < 0 || spec->presumed.direction < 0) {
        spec_reverse(spec, spec->angles);
    }
    return resolve_shifts(spec, scan, fault);
}

/* Of what was asked for by name, and cannot be done on this path. */
static bool warn_of_limits(struct spec *spec, const struct geometry *geometry, struct fault *fault)
{
    const struct job_request *request = &spec->request;
    bool cone = spec_beam(spec)->posed && spec_beam(spec)->point_source;
    bool level = geometry->path.tilt == 0 && geometry->path.feed == 0;
    const char *unsought =
        cone && GIVEN(request, geometry.direction) && isnan(request->geometry.direction)
            ? "direction"
        : cone && level && isnan(request->geometry.center_row) ? "center_row"
        : geometry->path.feed != 0 && GIVEN(request, geometry.detector_roll) &&
                isnan(request->geometry.detector_roll)
            ? "detector_roll"
            : NULL;
    return (!unsought ||
            spec_warn(spec, fault,
                      "geometry.%s cannot be found on this path, so its default is taken. Give it, "
                      "if that is wrong.",
                      unsought)) &&
           (!spec->poses || !method_kind(request->solver.method)->direct ||
            !poses_stray(geometry) ||
            spec_warn(
                spec, fault,
                "fbp weighs the views as those of a circle or a helix about z, in order. These "
                "vectors are far from one, so its values may be wrong. Use an iterative "
                "method."));
}

bool resolve_poses(struct spec *spec, struct fault *fault)
{
    struct geometry geometry = slab_geometry(spec);
    size_t view = beam_unsound_view(&geometry);
    if (view == geometry.views) {
        return warn_of_limits(spec, &geometry, fault);
    }
    struct geometry speck = geometry;
    speck.grid_size = speck.grid_slices = 1;
    return FAIL_FIELD(fault, spec->poses ? FIELD_OF(geometry.vectors)->pointer : "/geometry",
                      beam_unsound_view(&speck) > view
                          ? "In view %zu the source is inside the grid, or beside it. Check that "
                            "all lengths share a unit, or lower geometry.grid_size, grid_slices "
                            "or grid_pixel."
                          : "In view %zu the rays fan out too widely, or do not lead from the "
                            "source to the grid. Check that all lengths share a unit, or take "
                            "fewer `columns` and `rows`.",
                      spec_file_view(spec, view));
}
