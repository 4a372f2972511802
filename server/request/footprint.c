/* A job's memory is the most that any of its stages holds. The solver's parts are counted by the
 * code that allocates them; this file adds the pipeline's own buffers. */
#include "server/request/footprint.h"

#include "server/request/coarse.h"
#include "server/request/fields.h"
#include "server/request/preparation.h"
#include "server/request/slab.h"
#include "solver/align/center.h"
#include "solver/base/memory.h"
#include "solver/tune/route.h"
#include "solver/tune/tune.h"

/* Slabs leave this part of the memory to other jobs, and to the page cache. */
static const double spare_share = 0.25;
/* The allocator keeps some of the pages that an earlier stage has freed. */
static const double retained_share = 0.03;

enum {
    USUAL_CYCLES = 20,
    PIXELS_A_THREAD = 128,
    SLAB_STEP = 8,           /* a thickness that is chosen is a multiple of it */
    MAPPED_BYTES = 1 << 20,  /* the pages of rays on disk that are resident, beyond a few views */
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
                                        size_t threads, bool spills)
{
    struct settings settings = slab_settings(spec, geometry);
    if (settings.method == METHOD_AUTO) { /* the route that holds the arrays of both */
        route_take(ROUTE_FOURIER_THEN_RIPG, &settings);
    }
    struct projector projector = projector_make(geometry, kernels_best());
    struct arena_spill spill = {.count = projector.rays};
    struct arena tally = {.counting = true, .spill = spills ? &spill : NULL},
                 scratch = arena_scratch(&tally);
    struct thread_team *team = thread_team_for_counting(slab_threads(spec, threads), &tally);
    const struct plan *plan = team ? plan_build(&projector, &settings, team, &tally) : NULL;
    struct solver_bytes bytes = {.plan = (double)tally.bytes, .planning = take_peak(&tally)};
    if (plan && !spills && tune_needed(&settings)) {
        tune_count(&settings, plan, team, &tally);
        bytes.tuning = take_peak(&tally);
    }
    if (plan) {
        settings.start = tune_start(&settings, geometry);
        settings.start = spills && slab_starts_from_draft(&settings) ? START_GIVEN : settings.start;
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

/* What the steps of preparation hold, and the further loaders that share a volume's rows. */
static double step_bytes(const struct spec *spec, size_t threads)
{
    double own = preparation_bytes(spec), one = loader_bytes(spec, &(struct geometry){.rows = 1});
    bool shared = slab_coupled(spec) && threads > 1;
    return own + (shared ? (double)size_min(threads, SLAB_LOADERS) * (one + own) : 0);
}

static double align_bytes(const struct spec *spec, size_t threads)
{
    struct geometry one_row = {.rows = 1};
    bool searches = isnan(spec->request.geometry.center);
    size_t search =
        searches ? center_bytes(spec->views, spec->shape.columns, spec_beam(spec)->point_source)
                 : 0;
    return loader_bytes(spec, &one_row) + fmax((double)search, coarse_bytes(spec, threads)) +
           preparation_bytes(spec);
}

static double most_cycles(const struct spec *spec)
{
    const struct settings *settings = &spec->request.solver;
    size_t cycles = settings->stop.cycles;
    return (double)(cycles == SIZE_AUTO ? rule_most_cycles(settings) : cycles);
}

/* The search on a few rows, with its own plan. */
static double sample_bytes(const struct spec *spec, size_t threads)
{
    struct range rows;
    struct geometry sample = slab_sample(spec, spec->rows / 2, &rows);
    struct solver_bytes some = count_solver(spec, &sample, threads, false);
    return loader_bytes(spec, &sample) + some.plan +
           fmax(fmax(some.planning, some.tuning), step_bytes(spec, threads));
}

/* The more of tuning and solving, where one plan serves all slabs. */
static double one_plan_bytes(const struct spec *spec, size_t threads, double slice)
{
    const struct settings *settings = &spec->request.solver;
    struct geometry geometry = slab_geometry(spec);
    double loader = loader_bytes(spec, &geometry), step = step_bytes(spec, threads);

    struct solver_bytes whole = count_solver(spec, &geometry, threads, false);
    double search = isnan(settings->regularizer.weight) && slab_is_sampled(spec)
                        ? sample_bytes(spec, threads)
                        : loader + fmax(whole.tuning, step);
    double tune =
        fmax(loader_bytes(spec, &(struct geometry){.rows = 1}) + whole.planning, search + slice);

    size_t workers = slab_coupled(spec) ? 1 : size_max(1, size_min(threads, spec->slices));
    double solver = workers == 1
                        ? whole.solver
                        : count_solver(spec, &geometry, (threads - 1) / workers + 1, false).solver;
    double start = settings->start == START_GIVEN ? (double)geometry.grid_slices * slice : 0;
    double solve = (double)workers * (solver + loader + 2 * slice + fmax(start, step));
    solve += CYCLE_TEXT_BYTES * most_cycles(spec);
    return whole.plan + fmax(fmax(tune, solve), WRITER_BYTES);
}

/* As many slices as any slab of a cut cone has, and as many rows. */
static struct geometry largest_slab(const struct spec *spec)
{
    struct geometry whole = slab_geometry(spec), largest = whole;
    largest.rows = largest.grid_slices = 0;
    for (size_t index = 0; index < slab_count(spec); index++) {
        struct slab slab = slab_at(spec, index);
        largest.rows = size_max(largest.rows, range_length(slab.rows));
        largest.grid_slices = size_max(largest.grid_slices, range_length(slab.solved));
    }
    return largest;
}

/* A slab with its rays on disk; and beside its solver, its part of the draft being projected. */
static double band_bytes(const struct spec *spec, size_t threads, bool isolated)
{
    struct geometry geometry = largest_slab(spec);
    struct solver_bytes bytes = count_solver(spec, &geometry, threads, true);
    struct projector projector = projector_make(&geometry, kernels_best());
    struct arena tally = {.counting = true};
    struct thread_team *team = thread_team_for_counting(slab_threads(spec, threads), &tally);
    if (team && isolated) {
        applier_create(&projector, team, &tally);
        grid_image(&projector.grid, &tally);
    }
    arena_release(&tally);
    double views =
        floats(2 * SOLVER_VOLUME_VIEWS + 2, geometry.rows, geometry.columns) + MAPPED_BYTES;
    double loading =
        floats(SLAB_ROWS_AT_ONCE, geometry.views, geometry.columns) + step_bytes(spec, threads);
    return loader_bytes(spec, &(struct geometry){.rows = 1}) +
           floats(3, geometry.grid_size, geometry.grid_size) +
           fmax(loading,
                views + bytes.plan + fmax(bytes.planning, bytes.solver + take_peak(&tally)));
}

static double tuning_bytes(const struct spec *spec, size_t threads, double slice)
{
    struct geometry geometry = slab_geometry(spec);
    struct settings settings = slab_settings(spec, &geometry);
    return fmax(tune_needed(&settings) ? sample_bytes(spec, threads) + slice : 0, WRITER_BYTES);
}

static double cut_cone_bytes(const struct spec *spec, size_t threads, double slice)
{
    struct spec fullest = *spec;
    if (spec->request.solver.method == METHOD_AUTO) {
        route_take(ROUTE_FOURIER_THEN_RIPG, &fullest.request.solver);
    }
    struct spec draft = slab_draft_spec(&fullest);
    return fmax(tuning_bytes(spec, threads, slice),
                fmax(band_bytes(spec, threads, true), band_bytes(&draft, threads, false)) +
                    CYCLE_TEXT_BYTES * most_cycles(spec));
}

static double job_bytes(const struct spec *spec, size_t threads,
                        double (*stages)(const struct spec *spec, size_t threads, double slice))
{
    size_t size = slab_result_size(spec);
    double records = CYCLE_BYTES * most_cycles(spec) + SLICE_BYTES * (double)spec->slices;
    double slice = floats(1, size, size);
    double shown = 2 * slice; /* the queue keeps the latest preview while it copies the next */
    return SMALL_BYTES + records +
           (1 + retained_share) *
               fmax(align_bytes(spec, threads), shown + stages(spec, threads, slice));
}

static double peak_bytes(const struct spec *spec, size_t threads)
{
    return job_bytes(spec, threads, slab_cuts_cone(spec) ? cut_cone_bytes : one_plan_bytes);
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

size_t footprint_deciding(const struct spec *spec)
{
    struct spec widest = widen(spec);
    return slab_cuts_cone(spec)
               ? (size_t)fmin(job_bytes(&widest, 1, tuning_bytes), (double)spec->memory)
               : footprint_memory(spec, 1);
}

static struct geometry solved_at_once(const struct spec *spec)
{
    return slab_cuts_cone(spec) ? largest_slab(spec) : slab_geometry(spec);
}

double footprint_work(const struct spec *spec)
{
    struct geometry geometry = slab_geometry(spec);
    size_t cycles = spec->request.solver.stop.cycles;
    size_t slabs = spec_beam(spec)->rows_independent ? slab_count(spec) : 1;
    return pow((double)geometry.grid_size, 2) * (double)spec->views *
           (double)(geometry.grid_slices * slabs) *
           (double)(cycles == SIZE_AUTO ? USUAL_CYCLES : cycles);
}

static size_t count_cells(const struct spec *spec)
{
    struct geometry geometry = solved_at_once(spec);
    return grid_make(geometry.grid_size, geometry.grid_slices).floats;
}

static bool fits_within(const struct spec *spec, size_t threads, double memory)
{
    return count_cells(spec) <= UINT32_MAX && peak_bytes(spec, threads) <= memory;
}

static size_t thinnest_slab(const struct spec *spec)
{
    return size_max(1, (3 * slab_overlap(spec) + SLAB_STEP - 1) / SLAB_STEP) * SLAB_STEP;
}

/* The thickest slab that fits and is not everything, or else the thinnest. */
static size_t thickest_slab(struct spec spec, size_t threads, double memory)
{
    size_t fitting = thinnest_slab(&spec) / SLAB_STEP;
    for (size_t too_thick = (spec.slices + SLAB_STEP - 1) / SLAB_STEP; fitting + 1 < too_thick;) {
        size_t middle = (fitting + too_thick) / 2;
        spec.request.slab = SLAB_STEP * middle;
        *(fits_within(&spec, threads, memory) ? &fitting : &too_thick) = middle;
    }
    return SLAB_STEP * fitting;
}

/* It is fitted on one thread, so that the result does not depend on their number. */
static size_t choose_stack_slab(const struct spec *spec)
{
    struct spec widest = widen(spec);
    double memory = (1 - spare_share) * (double)spec->memory;
    widest.request.slab = spec->rows;
    return spec->rows <= thinnest_slab(spec) || fits_within(&widest, 1, memory)
               ? spec->rows
               : thickest_slab(widest, 1, memory);
}

/* Likewise, but with room for the threads that a slice of this width is worth. Past two vectors of
 * slices, half a vector more costs the kernels as much as a whole one. */
void footprint_cut_cone(struct spec *spec)
{
    size_t threads = size_max(2, (slab_result_size(spec) - 1) / PIXELS_A_THREAD + 1);
    size_t slab = thickest_slab(*spec, threads, (double)spec->memory);
    spec->likely_slab = slab > 2 * (size_t)GRID_ALIGNMENT ? slab - slab % GRID_ALIGNMENT : slab;
}

bool footprint_check(const struct spec *spec, struct fault *fault)
{
    if (fits_within(spec, 1, (double)spec->memory)) {
        return true;
    }
    const char *remedy =
        spec->request.slab != SIZE_AUTO && spec->request.slab > thinnest_slab(spec)
            ? "Lower solver.slab, or leave it out."
        : spec_beam(spec)->posed
            ? "Off a level circle a volume is solved whole. Set prepare.bin (2 needs a sixth), or "
              "lower geometry.grid_size and grid_slices."
        : !spec_beam(spec)->rows_independent
            ? "Thinner slabs would not help. Set prepare.bin (2 needs a quarter), take fewer "
              "views, or lower geometry.grid_size."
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
    bool stack = spec_beam(spec)->rows_independent, open = spec->request.slab == SIZE_AUTO;
    if (open && stack) {
        spec->request.slab = choose_stack_slab(spec);
    } else if (open && fits_within(spec, 1, (double)memory)) {
        DROP(&spec->request, slab);
    } else if (open) {
        footprint_cut_cone(spec);
    }
    if (!footprint_check(spec, fault)) {
        return false;
    }
    size_t slabs = slab_count(spec);
    return !stack || spec->request.slab <= 1 || slabs == 1 ||
           spec_warn(spec, fault,
                     "The stack is solved in %zu overlapping slabs of %zu slices (solver.slab). "
                     "Cycle events describe the slab that holds the preview.",
                     slabs, spec->request.slab);
}
