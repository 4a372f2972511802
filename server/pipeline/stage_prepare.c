/* The steps of preparation that need whole frames. One frame is held at a time, and the job's rows
 * of it go to a nameless file in the work folder, from which row_loader.c then reads. */
#include <stdlib.h>

#include "server/pipeline/stages.h"
#include "solver/base/memory.h"
#include "storage/base/files.h"

/* `index` counts the chosen views. The file is (the job's detector rows, those views, columns). */
static bool prepare_view(const struct reconstruction *job, size_t index,
                         const struct frame_pixels *frame, struct fault *fault)
{
    const struct job_request *request = &job->spec.request;
    size_t view = request->views.begin + index * request->view_step;
    size_t line = frame->columns * sizeof(float);
    bool ok = scan_read_view(job->setup->scan, view, frame->values, fault);
    for (const struct prepare_step *const *step = job->steps; ok && *step; step++) {
        ok = (*step)->needs != NEEDS_FRAMES || !(*step)->wanted(&request->prepare) ||
             (*step)->mend_frame(frame, &request->prepare, fault);
    }
    for (size_t row = request->rows.begin; ok && row < request->rows.end; row++) {
        ok = files_write(job->prepared, frame->values + row * frame->columns, line,
                         ((row - request->rows.begin) * job->spec.views + index) * line, fault);
    }
    return ok;
}

bool stage_prepare(struct inspector *inspector, struct fault *fault)
{
    struct reconstruction *job = inspector->job;
    if (!prepare_needs_frames(job->steps, &job->spec.request.prepare)) {
        return true;
    }
    struct frame_pixels frame = {NULL, job->spec.shape.rows, job->spec.shape.columns};
    frame.values = memory_array(size_product(frame.rows, frame.columns), sizeof(float));
    job->prepared = spill_create_file(job->setup->work_folder, 0, fault);
    bool ok = job->prepared >= 0 && (frame.values || FAIL_MEMORY(fault));
    for (size_t index = 0; ok && index < job->spec.views; index++) {
        ok = thread_team_check(inspector->lease.team, fault) &&
             prepare_view(job, index, &frame, fault);
    }
    free(frame.values);
    return ok;
}
