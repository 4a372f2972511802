/* The request's `prepare`: what is cleaned unasked, and what phase retrieval needs to know. */
#include <math.h>

#include "server/request/resolve_parts.h"
#include "solver/prepare/ring_filter.h"
#include "storage/readers/units.h"

static void imply_no_cleaning(struct job_request *request)
{
    IMPLY(request, prepare.ring_width, 0);
    IMPLY(request, prepare.outlier_threshold, 0);
    IMPLY(request, prepare.air, PREPARE_NONE);
    IMPLY(request, prepare.starvation, PREPARE_NONE);
    IMPLY(request, prepare.diagnose, PREPARE_NONE);
}

static bool resolve_phase(struct spec *spec, const json_t *description, struct fault *fault)
{
    struct job_request *request = &spec->request;
    const struct stated_geometry *geometry = &request->geometry;
    double millimetres = units_millimetres(geometry->length_unit);
    if (!HAS(request, prepare.phase.delta_beta)) {
        return FAIL_MEMBER(fault, prepare.phase.delta_beta,
                           "prepare.phase needs the material's delta_beta. It is about 100 for "
                           "minerals and 1000 for soft matter.");
    }
    if (millimetres == 0) {
        return FAIL_MEMBER(
            fault, geometry.length_unit,
            "Phase retrieval needs the pixel's true size, and lengths are in \"%s\". "
            "Give geometry.detector_pixel, with a length_unit such as \"um\".",
            geometry->length_unit);
    }
    double energy = json_number_value(json_object_get(description, "energy_kev"));
    double distance =
        spec_beam(spec)->point_source
            ? spec_detector(spec).source_to_detector - spec_detector(spec).source_to_axis
            : json_number_value(json_object_get(description, "propagation_mm")) / millimetres;
    if (energy > 0) {
        FILL(request, prepare.phase.energy, energy);
    }
    if (distance > 0) {
        FILL(request, prepare.phase.distance, fmin(distance, FIELD_HUGE));
    }
    return (HAS(request, prepare.phase.energy) ||
            FAIL_MEMBER(fault, prepare.phase.energy,
                        "The file does not state the beam's energy. Give prepare.phase.energy, in "
                        "keV.")) &&
           (HAS(request, prepare.phase.distance) ||
            FAIL_MEMBER(fault, prepare.phase.distance,
                        "The file does not state the distance from the sample to the detector. "
                        "Give prepare.phase.distance, in %s.",
                        geometry->length_unit));
}

bool resolve_prepare(struct spec *spec, const struct scan *scan, struct fault *fault)
{
    struct job_request *request = &spec->request;
    const json_t *description = scan_description(scan);
    spec->flats = (size_t)json_integer_value(json_object_get(description, "flat_frames"));
    if (!spec_beam(spec)->modelled || !resolve_is_left_to_itself(request)) {
        imply_no_cleaning(request);
    }
    if (!spec_beam(spec)->modelled) { /* without rays, nothing tells a stripe from the object */
        request->prepare.diagnose = PREPARE_NONE;
        DROP(request, geometry.object_size);
        if (request->prepare.ring_width == SIZE_AUTO) {
            request->prepare.ring_width = RINGS_DEFAULT_WIDTH;
        }
    }
    if (HAS(request, geometry.object_size)) { /* what lies outside the field is subtracted */
        IMPLY(request, margin, 0);
    }
    return !request->prepare.phase.given || resolve_phase(spec, description, fault);
}
