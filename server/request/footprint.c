#include "server/request/footprint.h"

#include "server/request/fields.h"
#include "server/request/slab.h"
#include "solver/base/memory.h"
#include "solver/operator/volume_sweep.h"
#include "solver/tune/survey.h"

/* While λ is searched for: the sample's solver, plan and pilot images. */
static const double search_images = 6, search_data = 5;
/* Slabs leave this part of the memory to other jobs, and to the page cache. */
static const double spare_share = 0.25;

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

static double volume_bytes(const struct spec *spec, const struct values *values, size_t threads)
{
    const struct settings *settings = &values->solver;
    struct geometry geometry = slab_geometry(spec, values);
    struct grid grid = grid_make(geometry.grid_size, geometry.grid_slices);
    struct arrays arrays = count_arrays(settings, &geometry);
    double image = image_bytes(&geometry), data = data_bytes(&geometry);
    double bytes = arrays.images * image + arrays.data * data;
    if (isnan(settings->regularizer.weight)) {
        struct range rows;
        struct geometry sample = slab_sample(spec, values, spec->rows / 2, &rows);
        bytes = fmax(bytes, (arrays.data - 2) * data +
                                (arrays.images + search_images) * image_bytes(&sample) +
                                search_data * data_bytes(&sample));
    }
    /* Two sweepers, the solver's and FDK's: a detector for each part, and planes for each thread.
     */
    size_t parts = volume_sweeper_parts(&grid);
    double view = data / (double)geometry.views, plane = image / (double)grid.size;
    return bytes + 3 * (double)(parts + 4) * view + 10 * (double)size_min(threads, parts) * plane +
           4 * image / (double)grid.slices;
}

double footprint_bytes(const struct spec *spec, const struct values *values, size_t threads)
{
    double sinogram = 4 * (double)(spec->shape.views * spec->shape.columns);
    if (slab_coupled(values)) {
        return volume_bytes(spec, values, threads) + 4 * sinogram;
    }
    struct geometry geometry = slab_geometry(spec, values);
    double image = image_bytes(&geometry);
    bool plain = values->solver.method == METHOD_RIPG1 && values->solver.block == geometry.columns;
    double each = (plain ? 4 : 9) * image + 4 * sinogram;
    return 2 * image + 6 * sinogram + each * (double)size_min(threads, spec->slices);
}

struct values footprint_widest(const struct spec *spec, const struct values *values)
{
    struct values widest = *values;
    if (widest.margin == SIZE_AUTO) {
        widest.margin =
            (size_t)ceil((double)slab_geometry(spec, values).grid_size * (SURVEY_WIDEST - 1) / 2);
    }
    if (widest.margin_slices == SIZE_AUTO) {
        struct geometry geometry = slab_geometry(spec, &widest);
        double reach = fmax(-slab_row_height(&geometry, 0, 1),
                            slab_row_height(&geometry, (double)spec->rows - 1, 1));
        widest.margin_slices =
            (size_t)fmin(0x1p30, fmax(0, ceil(reach - (double)spec->slices / 2) + 1));
    }
    return widest;
}

static bool fits_within(const struct spec *spec, const struct values *values, double memory)
{
    struct geometry geometry = slab_geometry(spec, values);
    return image_bytes(&geometry) / 4 <= UINT32_MAX && footprint_bytes(spec, values, 1) <= memory;
}

bool footprint_fits(const struct spec *spec, const struct values *values)
{
    return fits_within(spec, values, (double)spec->memory);
}

static void set_slab(const struct spec *spec, struct values *values, size_t slab)
{
    values->slab = slab;
    struct geometry geometry = slab_geometry(spec, values);
    values->solver.block = spec_block_rays(spec, &geometry);
}

/* It does not depend on the number of threads, and so nor does the result. */
static void choose_slab(struct spec *spec)
{
    struct values widest = footprint_widest(spec, &spec->values);
    double memory = (1 - spare_share) * (double)spec->memory;
    size_t slab = spec->rows;
    for (set_slab(spec, &widest, slab); slab > SLAB_LEAST && !fits_within(spec, &widest, memory);) {
        set_slab(spec, &widest, slab = size_max(SLAB_LEAST, (slab - 1) / 8 * 8));
    }
    set_slab(spec, &spec->values, slab);
}

bool footprint_refuse(const struct spec *spec, const struct values *values, struct fault *fault)
{
    struct geometry geometry = slab_geometry(spec, values);
    const char *remedy =
        geometry.beam == BEAM_CONE
            ? "A cone's volume is solved whole. Set prepare.bin (2 needs an eighth), take fewer "
              "rows or views, or lower geometry.grid_size and grid_slices."
        : values->slab > SLAB_LEAST ? "Lower solver.slab, or leave it out."
        : values->slab > 1 ? "Use solver.regularizer.dimensions 2, prepare.bin, fewer views, or a "
                             "smaller geometry.grid_size."
                           : "Use prepare.bin, fewer views, or a smaller geometry.grid_size.";
    double bytes = footprint_bytes(spec, values, 1);
    if (bytes <= (double)spec->memory) {
        return FAIL_FIELD(fault, "/geometry/grid_size",
                          "The grid has %.3g cells, and the solver takes at most 2^32. %s",
                          image_bytes(&geometry) / 4, remedy);
    }
    return FAIL_FIELD(fault, "/geometry/grid_size",
                      "The job needs about %.0f MB of memory, and may use %zu MB (--memory). %s",
                      ceil(bytes / 1e6), spec->memory / 1000000, remedy);
}

bool spec_fit(struct spec *spec, size_t memory, struct fault *fault)
{
    spec->memory = memory;
    if (spec->values.slab == SIZE_AUTO) {
        choose_slab(spec);
        if (!fields_write_decided(spec->resolved, &spec->values)) {
            return FAIL_MEMORY(fault);
        }
    }
    if (!footprint_fits(spec, &spec->values)) {
        return footprint_refuse(spec, &spec->values, fault);
    }
    size_t slabs = slab_count(spec, &spec->values);
    return spec->values.slab <= 1 || slabs == 1 ||
           spec_warn(spec, fault,
                     "The stack is solved in %zu overlapping slabs of %zu slices (solver.slab). "
                     "Cycle events describe the slab that holds the preview.",
                     slabs, spec->values.slab);
}
