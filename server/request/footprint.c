#include "server/request/footprint.h"

#include "server/request/fields.h"
#include "server/request/slab.h"
#include "solver/base/memory.h"
#include "solver/tune/survey.h"

/* While λ is searched for: the sample's solver, plan and pilot images. */
static const double search_images = 6, search_data = 5;
/* Slabs leave this part of the memory to other jobs, and to the page cache. */
static const double spare_share = 0.25;

enum { USUAL_CYCLES = 20 };

/* How many arrays a volume's plan and solver hold: like the image, and like the data. */
struct arrays {
    double images, data;
};

static struct arrays count_arrays(const struct settings *settings, const struct geometry *geometry)
{
    const struct regularizer_settings *regularizer = &settings->regularizer;
    double field = regularizer->kind == REGULARIZER_TV ? (double)regularizer->dimensions : 0;
    struct arrays arrays = {2, 2}; /* x and the one before; b and the residual */
    if (settings->method == METHOD_FBP) {
        return arrays;
    }
    arrays.images += (settings->column_scaling != SCALING_NONE) + (settings->start == START_GIVEN);
    arrays.data += settings->row_scaling != SCALING_NONE;
    if (settings->method == METHOD_PDHG) {
        return (struct arrays){arrays.images + 3 + field, arrays.data + 4};
    }
    bool by_view = settings->block == geometry->rows * geometry->columns;
    bool gradient = settings->fidelity == FIDELITY_GRADIENT, cone = geometry->beam == BEAM_CONE;
    bool denoises = regularizer->kind != REGULARIZER_NONE && regularizer->apply == APPLY_CYCLE_PROX;
    bool in_place = by_view && !gradient && (cone || settings->fidelity == FIDELITY_L2);
    arrays.images += !in_place || denoises || settings->method != METHOD_RIPG1;
    arrays.images += denoises ? 2 * field : 0;
    arrays.data += settings->block == 1 || (in_place && cone);
    if (!in_place && settings->block > 1) { /* a block's values; a band, or conjugate gradients */
        arrays.images += gradient ? 0 : 3;
        arrays.data += 2 * (double)settings->block /
                           (double)(geometry->views * geometry->rows * geometry->columns) +
                       (gradient ? 0 : 6);
    }
    return arrays;
}

static double image_bytes(const struct geometry *geometry)
{
    return 4 * (double)grid_make(geometry->grid_size, geometry->grid_slices).floats;
}

static double data_bytes(const struct geometry *geometry)
{
    return 4 * (double)geometry->views * (double)geometry->rows * (double)geometry->columns;
}

static double volume_bytes(const struct spec *spec, size_t threads)
{
    struct geometry geometry = slab_geometry(spec);
    const struct settings *settings = &(struct settings[]){slab_settings(spec, &geometry)}[0];
    struct grid grid = grid_make(geometry.grid_size, geometry.grid_slices);
    struct arrays arrays = count_arrays(settings, &geometry);
    double image = image_bytes(&geometry), data = data_bytes(&geometry);
    double bytes = arrays.images * image + arrays.data * data;
    if (isnan(settings->regularizer.weight)) {
        struct range rows;
        struct geometry sample = slab_sample(spec, spec->rows / 2, &rows);
        bytes = fmax(bytes, (arrays.data - 2) * data +
                                (arrays.images + search_images) * image_bytes(&sample) +
                                search_data * data_bytes(&sample));
    }
    /* Two sweepers, the solver's and FDK's: a detector for each part, and planes for each thread.
     */
    size_t parts = beam_most_threads(&geometry);
    double view = data / (double)geometry.views, plane = image / (double)grid.size;
    return bytes + 3 * (double)(parts + 4) * view + 10 * (double)size_min(threads, parts) * plane +
           4 * image / (double)grid.slices;
}

static double peak_bytes(const struct spec *spec, size_t threads)
{
    double sinogram = 4 * (double)(spec->shape.views * spec->shape.columns);
    if (slab_coupled(spec)) {
        return volume_bytes(spec, threads) + 4 * sinogram;
    }
    struct geometry geometry = slab_geometry(spec);
    double image = image_bytes(&geometry);
    bool plain = spec->request.solver.method == METHOD_RIPG1 &&
                 slab_settings(spec, &geometry).block == geometry.columns;
    double each = (plain ? 4 : 9) * image + 4 * sinogram;
    return 2 * image + 6 * sinogram + each * (double)size_min(threads, spec->slices);
}

/* A copy with the widest margins that "auto" is likely to choose. */
static struct spec widen(const struct spec *spec)
{
    struct spec widest = *spec;
    if (spec->request.margin == SIZE_AUTO) {
        widest.request.margin =
            (size_t)ceil((double)slab_result_size(spec) * (SURVEY_WIDEST - 1) / 2);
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
    return (size_t)fmin(memory, 0x1p62);
}

double footprint_work(const struct spec *spec)
{
    struct geometry geometry = slab_geometry(spec);
    size_t cycles = spec->request.solver.stop.cycles;
    return pow((double)geometry.grid_size, 2) * (double)spec->views *
           (double)(geometry.grid_slices * slab_count(spec)) *
           (double)(cycles == SIZE_AUTO ? USUAL_CYCLES : cycles);
}

static bool fits_within(const struct spec *spec, double memory)
{
    struct geometry geometry = slab_geometry(spec);
    return image_bytes(&geometry) / 4 <= UINT32_MAX && peak_bytes(spec, 1) <= memory;
}

/* It does not depend on the number of threads, and so nor does the result. */
static size_t choose_slab(const struct spec *spec)
{
    struct spec widest = widen(spec);
    size_t *slab = &widest.request.slab;
    for (*slab = spec->rows;
         *slab > SLAB_LEAST && !fits_within(&widest, (1 - spare_share) * (double)spec->memory);) {
        *slab = size_max(SLAB_LEAST, (*slab - 1) / 8 * 8);
    }
    return *slab;
}

bool footprint_check(const struct spec *spec, struct fault *fault)
{
    if (fits_within(spec, (double)spec->memory)) {
        return true;
    }
    struct geometry geometry = slab_geometry(spec);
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
                           image_bytes(&geometry) / 4, remedy);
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
