#include "server/pipeline/pipeline.h"

#include "server/pipeline/stages.h"
#include "solver/base/memory.h"

/* A stage has one of the two functions. Those that decide look at a few rows, and so share an
 * inspector; what they find serves every slice. */
struct stage {
    const char *name;
    const char *phase; /* the client is told of it as the stage begins; may be NULL */
    bool (*act)(struct reconstruction *job, struct fault *fault);
    bool (*decide)(struct inspector *inspector, struct fault *fault);
};

static bool solve(struct reconstruction *job, struct fault *fault)
{
    const struct reconstruction_setup *setup = job->setup;
    return setup->solve ? setup->solve(setup->context, job, fault) : stage_solve(job, fault);
}

static const struct stage stages[] = {
    {"read", "preparing", .act = stage_read},     /* what an interrupted attempt has left */
    {"inspect", .decide = inspector_choose_rows}, /* which rows show the object */
    {"screen", .decide = stage_screen},           /* for defects of the detector and the beam */
    {"align", .decide = stage_align},             /* the axis, and misalignment */
    {"diagnose", .decide = stage_diagnose},       /* the defects that need the axis */
    {"grid", .decide = stage_grid},               /* its size and margins */
    {"coverage", .decide = stage_coverage},       /* warns of missing angles */
    {"tune", .decide = stage_tune},               /* the solver's plan and numbers */
    {"create", .act = stage_create},              /* the result file, with room for every slice */
    {"solve", "solving", .act = solve},
    {"misfit", .decide = stage_misfit}, /* warns of a residual that nothing explains */
    {"write", "writing", .act = stage_write},
};

static const struct stage *stage_named(const char *name)
{
    const struct stage *stage = stages;
    while (stage + 1 < stages + COUNT_OF(stages) && strcmp(stage->name, name) != 0) {
        stage++;
    }
    return stage;
}

bool pipeline_run_stages(struct reconstruction *job, const char *first, const char *last,
                         struct fault *fault)
{
    struct inspector inspector = {0};
    bool ok = true;
    for (const struct stage *stage = stage_named(first); ok && stage <= stage_named(last);
         stage++) {
        if (stage->phase) {
            reconstruction_phase(job, stage->phase);
        }
        if (stage->decide) {
            ok = (inspector.job || inspector_start(&inspector, job, fault)) &&
                 stage->decide(&inspector, fault);
        } else {
            inspector_stop(&inspector); /* which gives its threads and memory back */
            ok = stage->act(job, fault);
        }
    }
    inspector_stop(&inspector);
    return ok;
}

bool pipeline_run(const struct reconstruction_setup *setup,
                  const struct reconstruction_observer *observer,
                  struct reconstruction_outcome *outcome, struct fault *fault)
{
    struct reconstruction job;
    bool ok = reconstruction_init(&job, setup, observer, fault) &&
              pipeline_run_stages(&job, "read", "write", fault);
    *outcome = job.outcome;
    reconstruction_release(&job);
    return ok;
}
