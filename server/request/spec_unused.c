/* Naming the fields of a request that its method or its beam has no use for. */
#include <string.h>

#include "server/request/fields.h"
#include "solver/base/memory.h"

enum { MOST_PREFIXES = 10 };

struct disuse {
    bool holds;
    const char *reason;
    const char *prefixes[MOST_PREFIXES];
};

/* A `resolved` spells out every default of the solver, whether it is used or not. */
static bool is_resolved(const struct spec *spec, const json_t *request)
{
    for (const struct field *field = fields; field < fields + field_count; field++) {
        if (field->fallback && field_is_under(field, "/solver") &&
            fields_get(spec->resolved, field->pointer) && !fields_get(request, field->pointer)) {
            return false;
        }
    }
    return true;
}

/* The first reason why the job ignores a field, or NULL. */
static const char *why_unused(const struct spec *spec, const json_t *request,
                              const struct field *field)
{
    const struct settings *s = &spec->values.solver;
    const struct regularizer_settings *psi = &s->regularizer;
    bool cone = spec->values.geometry.beam == BEAM_CONE, direct = s->method == METHOD_FBP;
    /* clang-format off */
    const struct disuse disuses[] = {
        {direct, "filtered back-projection does not iterate",
         {"/solver/fidelity", "/solver/huber_mu", "/solver/block", "/solver/order", "/solver/seed",
          "/solver/relaxation", "/solver/step", "/solver/scaling", "/solver/start", "/solver/stop"}},
        {psi->kind == REGULARIZER_NONE && strcmp(field_name(field), "kind") != 0,
         "there is no regularizer", {"/solver/regularizer"}},
        {s->method == METHOD_PDHG, "pdhg takes all rays and the exact regularizer in each step",
         {"/solver/block", "/solver/order", "/solver/seed", "/solver/relaxation",
          "/solver/regularizer/apply", "/solver/regularizer/steps",
          "/solver/regularizer/smoothing", "/solver/regularizer/smoothing_rule"}},
        {s->fidelity != FIDELITY_HUBER, "the fidelity is not huber", {"/solver/huber_mu"}},
        {s->fidelity == FIDELITY_PROJECTION && psi->kind == REGULARIZER_NONE && s->method != METHOD_PDHG,
         "a projection has no step size", {"/solver/step"}},
        {s->order != ORDER_SHUFFLE && s->order != ORDER_RANDOM,
         "the order is neither shuffle nor random", {"/solver/seed"}},
        {psi->kind != REGULARIZER_TV, "the regularizer is not tv",
         {"/solver/regularizer/smoothing", "/solver/regularizer/smoothing_rule",
          "/solver/regularizer/dimensions"}},
        {psi->apply == APPLY_CYCLE_PROX, "cycle-prox does not smooth TV",
         {"/solver/regularizer/smoothing", "/solver/regularizer/smoothing_rule"}},
        {psi->apply == APPLY_EACH_STEP || psi->apply == APPLY_EACH_VIEW,
         "the regularizer is not applied after the cycle", {"/solver/regularizer/steps"}},
        {json_is_number(fields_get(request, "/solver/regularizer/weight")),
         "the weight is given", {"/solver/regularizer/strength"}},
        {!direct && s->start != START_FBP && s->start != START_AUTO,
         "neither the method nor the start is fbp", {"/solver/window"}},
        {spec->values.slab == 0, "no stack is coupled by TV in 3 dimensions", {"/solver/slab"}},
        {!cone, "the beam is not a cone",
         {"/geometry/center_row", "/geometry/grid_slices", "/geometry/grid_height",
          "/solver/margin_slices"}},
    };
    /* clang-format on */
    for (const struct disuse *disuse = disuses; disuse < disuses + COUNT_OF(disuses); disuse++) {
        for (size_t i = 0; disuse->holds && i < MOST_PREFIXES && disuse->prefixes[i]; i++) {
            if (field_is_under(field, disuse->prefixes[i])) {
                return disuse->reason;
            }
        }
    }
    return NULL;
}

bool spec_warn_of_unused(struct spec *spec, const json_t *request, struct fault *fault)
{
    bool resolved = is_resolved(spec, request);
    for (const struct field *field = fields; field < fields + field_count; field++) {
        const json_t *value = fields_get(request, field->pointer);
        const json_t *kept = fields_get(spec->resolved, field->pointer);
        if (!value || json_is_null(value) || json_is_object(value) ||
            (resolved && kept &&
             (!json_is_number(value) || json_number_value(value) == json_number_value(kept)))) {
            continue;
        }
        char name[POINTER_BYTES];
        const char *reason = why_unused(spec, request, field);
        if (reason && !spec_warn(spec, fault, "%s is not used, because %s.",
                                 field_dotted(field->pointer, name), reason)) {
            return false;
        }
    }
    return true;
}
