#include "server/pipeline/draft.h"

#include <stdlib.h>

#include "server/request/band.h"
#include "solver/base/memory.h"
#include "solver/method/methods.h"
#include "storage/base/files.h"

struct draft {
    struct slab_solver *solver;
    const struct reconstruction *job;
    struct spec spec; /* the job's, cut into the slabs in which the draft is made */
    struct settings settings;
    bool given; /* it is the result that the job starts from */
    bool *made; /* for each of those slabs */
    int volume; /* (the result's slices, size, size), as wide as the grid */
    int shadow; /* (views, rows, columns): the projection of the pieces in `cast` */
    struct range cast;
};

static size_t slice_bytes(const struct draft *draft)
{
    return draft->job->geometry.grid_size * draft->job->geometry.grid_size * sizeof(float);
}

static size_t shadow_offset(const struct draft *draft, size_t view, size_t row)
{
    const struct geometry *whole = &draft->job->geometry;
    return (view * whole->rows + row) * whole->columns * sizeof(float);
}

struct draft *draft_create(struct slab_solver *solver, struct fault *fault)
{
    const struct reconstruction *job = solver->job;
    struct draft *draft = memory_array(1, sizeof *draft);
    if (!draft) {
        fault_set_memory(fault);
        return NULL;
    }
    *draft = (struct draft){
        .solver = solver,
        .job = job,
        .spec = slab_draft_spec(&job->spec),
        .settings = slab_draft_settings(&job->settings),
        .given = job->start && job->spec.request.margin == 0, /* a result has no margin */
        .volume = -1,
        .shadow = -1,
    };
    const char *folder = job->setup->work_folder;
    draft->made = memory_array(slab_count(&draft->spec), sizeof *draft->made);
    if ((draft->made || FAIL_MEMORY(fault)) &&
        (draft->volume = spill_create_file(folder, 0, fault)) >= 0) {
        return draft;
    }
    draft_destroy(draft);
    return NULL;
}

void draft_destroy(struct draft *draft)
{
    if (draft) {
        files_close(draft->volume);
        files_close(draft->shadow);
        free(draft->made);
        free(draft);
    }
}

/* No view shows the margins whole, so the result's end slices are continued into them. */
static size_t nearest_slice(const struct draft *draft, size_t slice)
{
    size_t margin = draft->spec.request.margin_slices;
    return size_min(size_max(slice, margin) - margin, draft->spec.slices - 1);
}

bool draft_read(const struct draft *draft, size_t slice, float *image, struct fault *fault)
{
    size_t bytes = slice_bytes(draft), nearest = nearest_slice(draft, slice);
    if (!draft->given) {
        return files_read(draft->volume, image, bytes, nearest * bytes, fault);
    }
    bool ok = result_read_slice(draft->job->start, nearest, image, fault);
    for (size_t i = 0; ok && i < bytes / sizeof *image; i++) {
        image[i] *= (float)draft->job->geometry.grid_pixel;
    }
    return ok;
}

static bool make_slab(struct draft *draft, size_t index, struct fault *fault)
{
    struct slab_solver *own = draft->solver;
    struct slab slab = slab_at(&draft->spec, index);
    size_t bytes = slice_bytes(draft);
    float *image = memory_array(bytes, 1);
    bool ok =
        (image || FAIL_MEMORY(fault)) && slab_solver_load(own, &slab, &draft->settings, fault);
    if (ok) {
        thread_lease_step(&own->lease,
                          draft->job->costs.inverse * slab_solver_size(own, slab.solved), 1);
        solver_start(own->solver, &own->settings, &(struct problem){.data = own->data});
    }
    double iteration = method_kind(own->settings.method)->direct
                           ? 0
                           : draft->job->costs.iteration * slab_solver_size(own, slab.solved);
    for (size_t cycle = 0; ok && cycle < own->settings.stop.cycles; cycle++) {
        thread_lease_step(&own->lease, iteration, 0);
        solver_cycle(own->solver);
        ok = thread_team_check(own->lease.team, fault);
    }
    for (size_t slice = slab.kept.begin; ok && slice < slab.kept.end; slice++) {
        solver_export_slice(own->solver, slab.lead + slice - slab.kept.begin,
                            draft->job->geometry.grid_size, 1, image);
        ok = files_write(draft->volume, image, bytes, slice * bytes, fault);
    }
    slab_solver_unload(own);
    free(image);
    draft->made[index] = ok;
    return ok;
}

static bool make_slices(struct draft *draft, struct range slices, struct fault *fault)
{
    size_t last = slab_keeping(&draft->spec, nearest_slice(draft, slices.end - 1));
    bool ok = true;
    for (size_t index = slab_keeping(&draft->spec, nearest_slice(draft, slices.begin));
         ok && !draft->given && index <= last; index++) {
        ok = draft->made[index] || make_slab(draft, index, fault);
    }
    return ok;
}

/* Some slices of the draft, as they are projected. */
struct piece {
    size_t rays, row;    /* of a view of its band; the band's first */
    float *all, *shares; /* a value for each of those rays */
};

/* Without a band, the piece's projection `own` is added to the shadow. With one, each of its rays
 * becomes that projection, plus the piece's share of what the whole draft misses. */
static bool use_view(const struct draft *draft, const struct piece *piece, size_t view,
                     const float *own, float *band, struct fault *fault)
{
    size_t offset = shadow_offset(draft, view, piece->row), bytes = piece->rays * sizeof *own;
    if (!files_read(draft->shadow, piece->all, bytes, offset, fault)) {
        return false;
    }
    if (band) {
        float *data = band + view * piece->rays;
        for (size_t i = 0; i < piece->rays; i++) {
            data[i] = own[i] + piece->shares[i] * (data[i] - piece->all[i]);
        }
        return true;
    }
    for (size_t i = 0; i < piece->rays; i++) {
        piece->all[i] += own[i];
    }
    return files_write(draft->shadow, piece->all, bytes, offset, fault);
}

static bool project(struct draft *draft, struct range slices, float *band, struct fault *fault)
{
    struct thread_lease *lease = &draft->solver->lease;
    struct geometry geometry = band_geometry(&draft->job->geometry, slices);
    struct projector projector = projector_make(&geometry, kernels_best());
    struct grid flat = grid_make(geometry.grid_size, 1);
    size_t rays = projector.view_rays;
    struct arena arena = {0};
    struct applier *applier = applier_create(&projector, lease->team, &arena);
    float *image = grid_image(&projector.grid, &arena);
    float *plain = arena_array(&arena, slice_bytes(draft), 1);
    float *own = arena_array(&arena, rays, SOLVER_VOLUME_VIEWS * sizeof *own);
    struct piece piece = {rays, band_rows(&draft->job->geometry, slices).begin,
                          arena_array(&arena, rays, sizeof(float)),
                          arena_array(&arena, rays, sizeof(float))};
    bool ok = arena_ready(&arena) || FAIL_MEMORY(fault);
    if (ok && band) {
        band_shares(&geometry, piece.shares);
    }
    thread_lease_step(lease, draft->job->costs.projection * slab_solver_size(draft->solver, slices),
                      1);
    for (size_t k = 0; ok && k < geometry.grid_slices; k++) {
        ok = draft_read(draft, slices.begin + k, plain, fault);
        grid_import(&flat, plain, flat.size, 1, image + k * flat.floats);
    }
    for (size_t view = 0; ok && view < geometry.views; view++) {
        if (view % SOLVER_VOLUME_VIEWS == 0) {
            size_t end = size_min(view + SOLVER_VOLUME_VIEWS, geometry.views);
            applier_project(applier, (struct range){view * rays, end * rays}, ENTRIES_PLAIN, image,
                            own);
        }
        ok = (thread_team_advance(lease->team, 1 / (double)geometry.views) ||
              thread_team_check(lease->team, fault)) &&
             use_view(draft, &piece, view, own + view % SOLVER_VOLUME_VIEWS * rays, band, fault);
    }
    arena_release(&arena);
    return ok;
}

/* Pieces are added upward only, so that each ray's sum is always rounded alike. */
bool draft_surround(struct draft *draft, const struct slab *slab, struct fault *fault)
{
    const struct geometry *whole = &draft->job->geometry;
    size_t thickness =
        (method_kind(draft->settings.method)->direct ? &draft->spec : &draft->job->spec)
            ->request.slab;
    struct range crossed = range_hull(band_slices(whole, slab->rows), slab->solved);
    struct range pieces = {crossed.begin / thickness, (crossed.end - 1) / thickness + 1};
    slab_solver_unload(draft->solver);
    if (draft->shadow < 0 || pieces.begin < draft->cast.begin || pieces.begin > draft->cast.end) {
        files_close(draft->shadow);
        draft->shadow = spill_create_file(draft->job->setup->work_folder,
                                          shadow_offset(draft, whole->views, 0), fault);
        draft->cast = (struct range){pieces.begin, pieces.begin};
    }
    bool ok = draft->shadow >= 0;
    for (; ok && draft->cast.end < pieces.end; draft->cast.end++) {
        size_t first = draft->cast.end * thickness;
        struct range slices = {first, size_min(first + thickness, whole->grid_slices)};
        ok = make_slices(draft, slices, fault) && project(draft, slices, NULL, fault);
    }
    return ok;
}

bool draft_isolate(struct draft *draft, const struct slab *slab, struct fault *fault)
{
    return project(draft, slab->solved, draft->solver->band, fault);
}
