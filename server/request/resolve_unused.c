/* Naming the fields of a request that its method or its beam has no use for. */
#include "server/request/resolve_parts.h"
#include "solver/base/memory.h"
#include "solver/base/text.h"
#include "solver/method/methods.h"

enum { MOST_MEMBERS = 14 };

struct disuse {
    bool holds;
    const char *reason;
    struct range members[MOST_MEMBERS];
};

/* A `resolved` spells out every default of the solver, whether it is used or not. */
static bool is_resolved(const struct spec *spec, const struct job_request *asked)
{
    FOR_EACH_FIELD(field) {
        if (field->fallback && strncmp(field->pointer, "/solver", strlen("/solver")) == 0 &&
            field_origin(field, &spec->request) && !field_origin(field, asked)) {
            return false;
        }
    }
    return true;
}

/* Warns of the field with the first reason why the job ignores it, if there is one. */
static bool warn_if_unused(struct spec *spec, const struct job_request *asked,
                           const struct field *field, struct fault *fault)
{
    const struct settings *s = &spec->request.solver;
    const struct regularizer_settings *psi = &s->regularizer;
    const struct method_kind *method = method_kind(s->method);
    const bool blocks = method->accepts & METHOD_TAKES_BLOCKS;
    const struct range tau = MEMBER(solver.regularizer.smoothing),
                       rule = MEMBER(solver.regularizer.rule);
    char at_once[POINTER_BYTES], name[POINTER_BYTES];
    text_format(at_once, sizeof at_once, "%s takes all rays and the exact regularizer in each step",
                method->name);
    /* clang-format off */
    const struct disuse disuses[] = {
        {method->direct, "filtered back-projection does not iterate",
         {MEMBER(solver.fidelity), MEMBER(solver.huber_mu), MEMBER(block), MEMBER(solver.order),
          MEMBER(solver.seed), MEMBER(solver.relaxation), MEMBER(solver.step_initial),
          MEMBER(solver.step_decay), MEMBER(solver.row_scaling), MEMBER(solver.column_scaling),
          MEMBER(solver.start), MEMBER(start_job), MEMBER(solver.stop)}},
        {psi->kind == REGULARIZER_NONE && field != FIELD_OF(solver.regularizer.kind),
         "there is no regularizer", {MEMBER(solver.regularizer)}},
        {!blocks && !method->direct, at_once,
         {MEMBER(block), MEMBER(solver.order), MEMBER(solver.seed),
          MEMBER(solver.regularizer.apply), MEMBER(solver.regularizer.steps), rule}},
        {!blocks && !method->inverts, at_once, {MEMBER(solver.relaxation), tau}},
        {method->inverts && !method->direct, "fourier takes the plain filtered back-projection",
         {MEMBER(solver.window), MEMBER(solver.column_scaling)}},
        {s->method != METHOD_FOURIER && s->method != METHOD_AUTO && psi->restore > 0,
         "the method is not fourier", {MEMBER(solver.regularizer.restore)}},
        {s->fidelity != FIDELITY_HUBER, "the fidelity is not huber", {MEMBER(solver.huber_mu)}},
        {s->fidelity == FIDELITY_PROJECTION && psi->kind == REGULARIZER_NONE && blocks,
         "a projection has no step size", {MEMBER(solver.step_initial), MEMBER(solver.step_decay)}},
        {s->order != ORDER_SHUFFLE && s->order != ORDER_RANDOM,
         "the order is neither shuffle nor random", {MEMBER(solver.seed)}},
        {psi->kind != REGULARIZER_TV, "the regularizer is not tv",
         {tau, rule, MEMBER(solver.regularizer.dimensions)}},
        {psi->apply == APPLY_CYCLE_PROX, "cycle-prox does not smooth TV", {tau, rule}},
        {psi->apply == APPLY_EACH_STEP || psi->apply == APPLY_EACH_VIEW,
         "the regularizer is not applied after the cycle", {MEMBER(solver.regularizer.steps)}},
        {HAS(asked, solver.regularizer.weight) && !isnan(asked->solver.regularizer.weight),
         "the weight is given", {MEMBER(solver.regularizer.strength)}},
        {!method->direct && s->start != START_FBP && s->start != START_AUTO,
         "neither the method nor the start is fbp", {MEMBER(solver.window)}},
        {spec->poses, "geometry.vectors stands in for it",
         {{MEMBER(geometry.angles).begin, MEMBER(geometry.shifts).end}}},
        {!spec_beam(spec)->modelled, "a matrix fixes the rays",
         {{MEMBER(geometry.direction).begin, MEMBER(geometry.shifts).end}}},
        {spec_beam(spec)->posed, "only a level circle is solved in slabs", {MEMBER(slab)}},
        {spec->request.slab == 0, "no stack is coupled by TV in 3 dimensions", {MEMBER(slab)}},
        {spec_beam(spec)->rows_independent, "the beam is not a cone",
         {MEMBER(geometry.grid_slices), MEMBER(geometry.grid_height), MEMBER(margin_slices)}},
        {spec_beam(spec)->rows_independent && asked->geometry.detector_roll == 0,
         "the beam is not a cone", {MEMBER(geometry.center_row)}},
    };
    /* clang-format on */
    for (const struct disuse *disuse = disuses; disuse < disuses + COUNT_OF(disuses); disuse++) {
        for (size_t i = 0; disuse->holds && i < MOST_MEMBERS; i++) {
            if (disuse->members[i].begin <= field->offset &&
                field->offset < disuse->members[i].end) {
                return spec_warn(spec, fault, "%s is not used, because %s.",
                                 field_dotted(field, name), disuse->reason);
            }
        }
    }
    return true;
}

bool resolve_unused(struct spec *spec, const struct job_request *asked, struct fault *fault)
{
    bool resolved = is_resolved(spec, asked);
    FOR_EACH_FIELD(field) {
        bool as_object = (field->form & FIELD_OBJECT) && !field_word_in(field, asked);
        bool repeated = resolved && field_origin(field, &spec->request) &&
                        memcmp((const char *)asked + field->offset,
                               (const char *)&spec->request + field->offset, field->bytes) == 0;
        if (field_origin(field, asked) && !as_object && !repeated &&
            !warn_if_unused(spec, asked, field, fault)) {
            return false;
        }
    }
    return true;
}
