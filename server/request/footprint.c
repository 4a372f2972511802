/* A job's memory is the most that any of its stages holds. The solver's parts are counted by the
 * code that allocates them; this file adds the pipeline's own buffers. */
#include "server/request/footprint.h"

#include "server/request/fields.h"
#include "server/request/slab.h"
#include "solver/align/center.h"
#include "solver/base/memory.h"
#include "solver/tune/tune.h"

/* Slabs leave this part of the memory to other jobs, and to the page cache. */
static const double spare_share = 0.25;
/* The allocator keeps some of the pages that an earlier stage has freed. */
static const double retained_share = 0.03;

enum {
    USUAL_CYCLES = 20,
    CYCLE_BYTES = 1200,      /* a cycle's event in the history, as a JSON object */
    CYCLE_TEXT_BYTES = 480,  /* its text in a checkpoint, in a buffer that may be half empty */
    SLICE_BYTES = 200,       /* a slice's residual and checksum, both ways */
    SMALL_BYTES = 256 << 10, /* the request as JSON, FFTW's tables, and the like */
    WRITER_BYTES = 3 << 20,  /* HDF5, while it has the result open */
};

static double floats(size_t a, size_t b, size_t c)
{
    return sizeof(float) * (double)a * (double)b * (double)c;
}

/* What the solver's parts take for one problem. All but the first are beyond the plan. */
struct solver_bytes {
    double plan, planning, tuning, solver;
};

/* The tally's peak since the last call, beyond what it holds now. */
static double take_peak(struct arena *tally)
{
    double extra =
        tally->failed || tally->peak == SIZE_MAX ? INFINITY : (double)(tally->peak - tally->bytes);
    tally->peak = tally->bytes;
    return extra;
}

static struct solver_bytes count_solver(const struct spec *spec, const struct geometry *geometry,
                                        size_t threads)
{
    struct settings settings = slab_settings(spec, geometry);
    struct projector projector = projector_make(geometry, kernels_best());
    struct arena tally = {.counting = true}, scratch = arena_scratch(&tally);
    struct thread_team *team = thread_team_for_counting(slab_threads(spec, threads), &tally);
    const struct plan *plan = team ? plan_build(&projector, &settings, team, &tally) : NULL;
    struct solver_bytes bytes = {.plan = (double)tally.bytes, .planning = take_peak(&tally)};
    if (plan && tune_needed(&settings)) {
        tune_count(&settings, plan, team, &tally);
        bytes.tuning = take_peak(&tally);
    }
    if (plan) {
        settings.start = tune_start(&settings, geometry);
        solver_build(plan, &settings, team, &scratch);
        arena_release(&scratch);
        bytes.solver = take_peak(&tally);
    }
    arena_release(&tally);
    return bytes;
}

/* A row loader: a row's sinogram, a second to bin with, and the rows of a volume. */
static double loader_bytes(const struct spec *spec, const struct geometry *geometry)
{
    return floats(spec->request.bin > 1 ? 2 : 1, spec->shape.views, spec->shape.columns) +
           (geometry->rows > 1 ? floats(geometry->rows, geometry->views, geometry->columns) : 0);
}

/* A step of preparation works on at most a copy of the sinogram, or on one frame. */
static double step_bytes(const struct spec *spec)
{
    double bytes = 0;
    for (const struct prepare_step *const *step = prepare_steps; *step; step++) {
        size_t lines = (*step)->needs == NEEDS_FRAMES ? spec->shape.rows : spec->views;
        bytes = fmax(bytes, (*step)->wanted(&spec->request.prepare)
                                ? floats(1, lines, spec->shape.columns)
                                : 0);
    }
    return bytes;
}

static double align_bytes(const struct spec *spec)
{
    struct geometry one_row = {.rows = 1};
    bool searches = isnan(spec->request.geometry.center);
    size_t search =
        searches ? center_bytes(spec->views, spec->shape.columns, spec_beam(spec)->point_source)
                 : 0;
    return loader_bytes(spec, &one_row) + fmax((double)search, step_bytes(spec));
}

static double peak_bytes(const struct spec *spec, size_t threads)
{
    const struct settings *settings = &spec->request.solver;
    struct geometry geometry = slab_geometry(spec);
    size_t size = slab_result_size(spec);
    double slice = floats(1, size, size), loader = loader_bytes(spec, &geometry);
    double step = step_bytes(spec);

    struct solver_bytes whole = count_solver(spec, &geometry, threads);
    double search = loader + fmax(whole.tuning, step);
    if (isnan(settings->regularizer.weight) && geometry.rows > SLAB_SAMPLE_ROWS) {
        struct range rows;
        struct geometry sample = slab_sample(spec, spec->rows / 2, &rows);
        struct solver_bytes some = count_solver(spec, &sample, threads);
        search =
            loader_bytes(spec, &sample) + some.plan + fmax(fmax(some.planning, some.tuning), step);
    }
    double tune =
        fmax(loader_bytes(spec, &(struct geometry){.rows = 1}) + whole.planning, search + slice);

    size_t workers = slab_coupled(spec) ? 1 : size_max(1, size_min(threads, spec->slices));
    double solver = workers == 1
                        ? whole.solver
                        : count_solver(spec, &geometry, (threads - 1) / workers + 1).solver;
    double start = settings->start == START_GIVEN ? (double)geometry.grid_slices * slice : 0;
    double solve = (double)workers * (solver + loader + 2 * slice + fmax(start, step));

    size_t cycles =
        settings->stop.cycles == SIZE_AUTO ? rule_most_cycles(settings) : settings->stop.cycles;
    double records = CYCLE_BYTES * (double)cycles + SLICE_BYTES * (double)spec->slices;
    solve += CYCLE_TEXT_BYTES * (double)cycles;
    double shown = 2 * slice; /* the queue keeps the latest preview while it copies the next */
    double planned = whole.plan + shown + fmax(fmax(tune, solve), WRITER_BYTES);
    return SMALL_BYTES + records + (1 + retained_share) * fmax(align_bytes(spec), planned);
}

/* A copy with the widest margins that "auto" is likely to choose. */
static struct spec widen(const struct spec *spec)
{
    struct spec widest = *spec;
    if (spec->request.margin == SIZE_AUTO) {
        struct geometry geometry = slab_geometry(spec);
        double size = (double)geometry.grid_size;
        double room = fmax(0, geometry_largest_grid(&geometry) - size) / 2;
        widest.request.margin = (size_t)fmin(ceil(size * (SURVEY_WIDEST - 1) / 2), room);
    }
    if (spec->request.margin_slices == SIZE_AUTO) {
        struct geometry geometry = slab_geometry(&widest);
        double reach = fmax(-slab_row_height(&geometry, 0, 1),
                            slab_row_height(&geometry, (double)spec->rows - 1, 1));
        widest.request.margin_slices =
            (size_t)fmin(0x1p30, fmax(0, ceil(reach - (double)spec->slices / 2) + 1));
    }
    return widest;
}

size_t footprint_memory(const struct spec *spec, size_t threads)
{
    struct spec widest = widen(spec);
    double memory = peak_bytes(&widest, threads);
    if (slab_coupled(spec)) { /* its margins are narrowed until it keeps to the limit */
        memory = fmax(fmin(memory, (double)spec->memory), peak_bytes(spec, threads));
    }
    return (size_t)fmin(ceil(memory), 0x1p62);
}

double footprint_work(const struct spec *spec)
{
    struct geometry geometry = slab_geometry(spec);
    size_t cycles = spec->request.solver.stop.cycles;
    return pow((double)geometry.grid_size, 2) * (double)spec->views *
           (double)(geometry.grid_slices * slab_count(spec)) *
           (double)(cycles == SIZE_AUTO ? USUAL_CYCLES : cycles);
}

static size_t count_cells(const struct spec *spec)
{
    struct geometry geometry = slab_geometry(spec);
    return grid_make(geometry.grid_size, geometry.grid_slices).floats;
}

static bool fits_within(const struct spec *spec, double memory)
{
    return count_cells(spec) <= UINT32_MAX && peak_bytes(spec, 1) <= memory;
}

/* All rows, or the thickest multiple of 8 that fits on one thread: so the result does not depend
 * on the number of threads. */
static size_t choose_slab(const struct spec *spec)
{
    struct spec widest = widen(spec);
    double memory = (1 - spare_share) * (double)spec->memory;
    widest.request.slab = spec->rows;
    if (spec->rows <= SLAB_LEAST || fits_within(&widest, memory)) {
        return spec->rows;
    }
    size_t fitting = SLAB_LEAST / 8, too_thick = (spec->rows + 7) / 8;
    while (fitting + 1 < too_thick) {
        size_t middle = (fitting + too_thick) / 2;
        widest.request.slab = 8 * middle;
        *(fits_within(&widest, memory) ? &fitting : &too_thick) = middle;
    }
    return 8 * fitting;
}

bool footprint_check(const struct spec *spec, struct fault *fault)
{
    if (fits_within(spec, (double)spec->memory)) {
        return true;
    }
    const char *remedy =
        !spec_beam(spec)->rows_independent
            ? "A cone's volume is solved whole. Set prepare.bin (2 needs an eighth), take fewer "
              "rows or views, or lower geometry.grid_size and grid_slices."
        : spec->request.slab > SLAB_LEAST ? "Lower solver.slab, or leave it out."
        : spec->request.slab > 1
            ? "Use solver.regularizer.dimensions 2, prepare.bin, fewer views, or a "
              "smaller geometry.grid_size."
            : "Use prepare.bin, fewer views, or a smaller geometry.grid_size.";
    double bytes = peak_bytes(spec, 1);
    if (bytes <= (double)spec->memory) {
        return FAIL_MEMBER(fault, geometry.grid_size,
                           "The grid has %.3g cells, and the solver takes at most 2^32. %s",
                           (double)count_cells(spec), remedy);
    }
    return FAIL_MEMBER(fault, geometry.grid_size,
                       "The job needs about %.0f MB of memory, and may use %zu MB (--memory). %s",
                       ceil(bytes / 1e6), spec->memory / 1000000, remedy);
}

bool footprint_limit(struct spec *spec, size_t memory, struct fault *fault)
{
    spec->memory = memory;
    if (spec->request.slab == SIZE_AUTO) {
        spec->request.slab = choose_slab(spec);
    }
    if (!footprint_check(spec, fault)) {
        return false;
    }
    size_t slabs = slab_count(spec);
    return spec->request.slab <= 1 || slabs == 1 ||
           spec_warn(spec, fault,
                     "The stack is solved in %zu overlapping slabs of %zu slices (solver.slab). "
                     "Cycle events describe the slab that holds the preview.",
                     slabs, spec->request.slab);
}
