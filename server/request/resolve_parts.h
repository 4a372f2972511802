/* The parts of spec_create, in the order in which it calls them. Each completes and checks its part
 * of spec->request. */
#ifndef RIPGD_SERVER_REQUEST_RESOLVE_PARTS_H
#define RIPGD_SERVER_REQUEST_RESOLVE_PARTS_H

#include "server/request/fields.h"
#include "server/request/presets.h"
#include "server/request/spec.h"

/* Where a job's fields come from, weakest first. The first two hold only a geometry. */
enum layer { LAYER_FILE, LAYER_UPLOAD, LAYER_REQUEST, LAYER_COUNT };

bool resolve_angles(struct spec *spec, const struct scan *scan,
                    const struct job_request layers[LAYER_COUNT], struct fault *fault);
bool resolve_path(struct spec *spec, const struct scan *scan, struct fault *fault);
bool resolve_vectors(struct spec *spec, struct fault *fault); /* in the place of those two */
bool resolve_beam(struct spec *spec, const struct scan *scan, struct fault *fault);
bool resolve_solver(struct spec *spec, struct fault *fault);

/* Refuses a source that passes through the grid or its margin. */
bool resolve_clearance(const struct spec *spec, struct fault *fault);

/* Before the solver's part, which settles the method. */
bool resolve_prepare(struct spec *spec, const struct scan *scan, struct fault *fault);

/* Names, in warnings, the fields that the client gave and the job has no use for. */
bool resolve_poses(struct spec *spec, struct fault *fault);
bool resolve_unused(struct spec *spec, const struct job_request *asked, struct fault *fault);

/* Whether the job may clean and align unasked: under the preset "auto", with no method named. */
static inline bool resolve_is_left_to_itself(const struct job_request *request)
{
    return request->preset == PRESET_AUTO &&
           !(GIVEN(request, solver.method) && request->solver.method != METHOD_AUTO);
}

#endif
