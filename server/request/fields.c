#include "server/request/fields.h"

#include <string.h>
#include <strings.h>

#include "server/request/presets.h"
#include "solver/base/text.h"
#include "solver/method/methods.h"
#include "solver/prepare/ring_filter.h"
#include "storage/scan/description.h"

#define AT(member) FIELD_IN(struct job_request, member)
#define COUNT 1e9
#define JSON(...) #__VA_ARGS__

_Static_assert(offsetof(struct job_request, geometry) == 0,
               "so that the offsets of geometry_fields hold in a job request too");

/* The fields inside "/geometry" are in storage/scan/geometry_fields.c. */
/* clang-format off */
const struct field request_fields[] = {
    {"", FIELD_OBJECT, .help = "A job. Only `dataset` is needed."},
    {"/dataset", FIELD_TEXT, AT(dataset), RANGE(0, 128), .help = "The id of an uploaded scan."},
    {"/name", FIELD_TEXT, AT(name), RANGE(0, 1024), .help = "Any text, to find the job by."},
    {"/recipe", FIELD_TEXT, AT(recipe), RANGE(0, RECIPE_NAME_BYTES),
     .help = "A recipe of the daemon's, whose fields apply where the request gives none."},
    {"/priority", FIELD_WHOLE, AT(priority), RANGE(-1e6, 1e6), DEFAULT(0),
     .help = "Higher priorities run first; equal ones by age."},
    {"/metadata", FIELD_FREE, AT(metadata), RANGE(0, METADATA_BYTES),
     .help = "Any object, which is kept with the job and in its result."},

    {"/deliver", FIELD_OBJECT, AT(deliver.given), WORDS("none"),
     .help = "Writes the result below the daemon's --export-root before the job succeeds."},
    {"/deliver/folder", FIELD_TEXT, AT(deliver.folder), RANGE(0, 1024),
     .help = "Below the export root (default: the root itself). It is made if need be."},
    {"/deliver/name", FIELD_TEXT, AT(deliver.name), RANGE(0, 179),
     .help = "Of the file or folder (default: the job's). If it is taken, the job's id is added."},
    {"/deliver/format", 0, AT(deliver.format), WORDS("h5", "npy", "tif", "tif-stack", "zip", "zarr"),
     .help = "`tif-stack` is a folder of slices, and `zip` those in one file (default: `h5`)."},
    {"/deliver/z", FIELD_TEXT, AT(deliver.z), RANGE(0, 31),
     .help = "The slices, as START:STOP (default: all)."},
    {"/deliver/y", FIELD_TEXT, AT(deliver.y), RANGE(0, 31), .help = "Likewise, a slice's rows."},
    {"/deliver/x", FIELD_TEXT, AT(deliver.x), RANGE(0, 31), .help = "Likewise, its columns."},
    {"/deliver/bin", FIELD_WHOLE, AT(deliver.bin), RANGE(1, 1024),
     .help = "Averages cubes of this side (default: 1)."},
    {"/deliver/type", 0, AT(deliver.type), WORDS("float32", "uint16", "uint8"),
     .help = "The numbers' type (default: `float32`)."},
    {"/deliver/min", FIELD_REAL, AT(deliver.min), RANGE(-FIELD_HUGE, FIELD_HUGE),
     .help = "The value that becomes 0 in integers (default: from the volume's histogram)."},
    {"/deliver/max", FIELD_REAL, AT(deliver.max), RANGE(-FIELD_HUGE, FIELD_HUGE),
     .help = "The value that becomes their largest."},

    {"/geometry", FIELD_TEXT | FIELD_OBJECT, RANGE(0, 128),
     .help = "An uploaded geometry's id, or fields that override the file's."},

    {"/rows", FIELD_OBJECT,
     .help = "The detector rows to reconstruct (default: all). A cone's volume is centred on "
             "those chosen."},
    {"/rows/start", FIELD_WHOLE, AT(rows.begin), RANGE(0, COUNT), DEFAULT(0),
     .help = "The first row, from 0."},
    {"/rows/stop", FIELD_WHOLE, AT(rows.end), RANGE(1, COUNT), .help = "One past the last row."},
    {"/rows/step", FIELD_WHOLE, AT(row_step), RANGE(1, COUNT),
     .help = "Take every so-manieth slice, where each row is a slice of its own (default: 1)."},
    {"/columns", FIELD_OBJECT,
     .help = "The detector columns to use (default: all). `geometry.center` still counts from the "
             "whole detector's first."},
    {"/columns/start", FIELD_WHOLE, AT(columns.begin), RANGE(0, COUNT),
     .help = "The first column, from 0."},
    {"/columns/stop", FIELD_WHOLE, AT(columns.end), RANGE(1, COUNT),
     .help = "One past the last column."},
    {"/preview_row", FIELD_WHOLE, AT(preview_row), RANGE(0, COUNT),
     .help = "The detector row that goes first, and whose iterates stream (default: the middle "
             "one)."},
    {"/views", FIELD_OBJECT, .help = "The views to use (default: all)."},
    {"/views/start", FIELD_WHOLE, AT(views.begin), RANGE(0, COUNT), DEFAULT(0),
     .help = "The first view, from 0."},
    {"/views/stop", FIELD_WHOLE, AT(views.end), RANGE(1, COUNT), .help = "One past the last view."},
    {"/views/step", FIELD_WHOLE, AT(view_step), RANGE(1, COUNT), DEFAULT(1),
     .help = "Take every so-manieth view."},

    {"/prepare", FIELD_OBJECT, WORDS("auto", "none"),
     MEANINGS(JSON({"rings": "auto", "outliers": "if-seen", "air": "if-seen", "starvation": "auto",
                    "diagnose": "auto"}),
              JSON({"rings": "none", "outliers": "none", "air": "none", "starvation": "none",
                    "diagnose": "none"})),
     .help = "What is done to the line integrals before solving. `auto` finds defects, mends those "
             "that it is sure of, and reports them in `findings`. That is the default of each "
             "field under the preset `auto`; with another preset or a named method, it is `none`."},
    {"/prepare/rings", FIELD_WHOLE, AT(prepare.ring_width), RANGE(RINGS_MIN_WIDTH, RINGS_MAX_WIDTH),
     WORDS("none", "auto"), DEFAULT("auto"),
     .help = "Stripes would become rings. `auto` finds them, and mends only those. A number "
             "filters every column, for stripes narrower than half so many."},
    {"/prepare/broad_rings", 0, AT(prepare.broad_rings), WORDS("none", "auto", "if-seen"),
     DEFAULT("if-seen"),
     .help = "Broad stripes show only in a slice. `rings: auto` draws one for each row whose "
             "sinogram has thin stripes, and with `auto` here for every row. `if-seen` is `auto` "
             "if the row that shows the object best has any."},
    {"/prepare/outliers", FIELD_POSITIVE, AT(prepare.outlier_threshold), RANGE(0, 1e6),
     WORDS("none", "auto", "if-seen"), DEFAULT("if-seen"),
     .help = "Replaces values that differ from their neighbours by this many times their spread. "
             "`if-seen` is `auto` in a scan that has zingers."},
    {"/prepare/air", 0, AT(prepare.air), WORDS("none", "auto", "if-seen"), DEFAULT("if-seen"),
     .help = "Brings each view to the open beam's level and profile, by the air at its ends. "
             "`if-seen` is `auto` in a scan whose beam drifts."},
    {"/prepare/starvation", 0, AT(prepare.starvation), WORDS("none", "auto"), DEFAULT("auto"),
     .help = "Finds the shadows of metal that stops all photons, and continues them."},
    {"/prepare/hardening", FIELD_REALS, AT(prepare.hardening), RANGE(-1e12, 1e12),
     WORDS("none", "auto"), DEFAULT("none"),
     .help = "Undoes beam hardening: [c2, c3, ...] turns a line integral p into p + c2 p^2 + c3 "
             "p^3... `auto` finds those that make the slice flat."},
    {"/prepare/phase", FIELD_OBJECT, AT(prepare.phase.given), WORDS("none"), DEFAULT("none"),
     .help = "Paganin's phase retrieval. The values stay attenuation."},
    {"/prepare/phase/delta_beta", FIELD_POSITIVE, AT(prepare.phase.delta_beta), RANGE(0, 1e6),
     .help = "The material's refractive decrement over its absorption index."},
    {"/prepare/phase/energy", FIELD_REAL, AT(prepare.phase.energy),
     RANGE(DESCRIPTION_LEAST_KEV, DESCRIPTION_MOST_KEV),
     .help = "The beam's energy in keV (default: the file's)."},
    {"/prepare/phase/distance", FIELD_POSITIVE, AT(prepare.phase.distance), RANGE(0, FIELD_HUGE),
     .help = "From the sample to the detector, in `length_unit`. Default: by a fan's or a cone's "
             "geometry, or else the file's."},
    {"/prepare/diagnose", 0, AT(prepare.diagnose), WORDS("none", "auto"), DEFAULT("auto"),
     .help = "Looks for what is only reported: hardening, phase fringes, truncation and misfit."},
    {"/prepare/bin", FIELD_WHOLE, AT(bin), RANGE(1, 64), DEFAULT(1),
     .help = "Averages this many detector columns, and as many rows."},

    {"/solver", FIELD_OBJECT, .help = "The problem to solve, and the method."},
    {"/solver/preset", 0, AT(preset), .word_at = preset_name, DEFAULT("auto"),
     .help = "A named set of the other fields, which override it."},
    {"/solver/method", 0, AT(solver.method), .word_at = method_name, DEFAULT("ripg1"),
     .help = "R-IPG1 takes the proximal step first, R-IPG2 the gradient step; IPG2 has the box "
             "inside the proximal step; `pdhg` is Chambolle-Pock, the reference; `fbp` is filtered "
             "back-projection; `fourier` is TV with the data term's step in Fourier space, for "
             "many views. `auto` chooses between `fourier` and `ripg1`, as the preset `auto` does "
             "where no method is named."},
    {"/solver/fidelity", 0, AT(solver.fidelity),
     WORDS("l2", "projection", "gradient", "distance", "squared-distance", "l1", "huber"),
     DEFAULT("l2"),
     .help = "The data term: damped least squares, Kaczmarz's projection, a gradient step, or a "
             "robust one."},
    {"/solver/huber_mu", FIELD_REAL, AT(solver.huber_mu), RANGE(0, FIELD_HUGE), WORDS("auto"),
     DEFAULT("auto"),
     .help = "The residual at which Huber's penalty turns from square to straight."},
    {"/solver/block", FIELD_WHOLE, AT(block), RANGE(1, 1e15), WORDS("ray", "view", "all"),
     DEFAULT("view"),
     .help = "The rays in one component: one, a view, all, or a number of matrix rows."},
    {"/solver/order", 0, AT(solver.order), WORDS("cyclic", "shuffle", "random", "golden"),
     DEFAULT("golden"),
     .help = "The order of the components. `golden` converges fastest, and runs single rays on "
             "vector kernels."},
    {"/solver/seed", FIELD_WHOLE, AT(solver.seed), RANGE(0, 9007199254740991.0), DEFAULT(0),
     .help = "The seed of `shuffle` and `random`."},
    {"/solver/relaxation", FIELD_POSITIVE | FIELD_EXCLUSIVE_MOST, AT(solver.relaxation),
     RANGE(0, 2), WORDS("auto"), DEFAULT("auto"),
     .help = "rho: each step is stretched by this factor."},
    {"/solver/step", FIELD_OBJECT,
     .help = "The step t = initial / cycle^decay, with cycles counted from 1."},
    {"/solver/step/initial", FIELD_POSITIVE, AT(solver.step_initial), RANGE(0, FIELD_HUGE),
     WORDS("auto"), DEFAULT("auto"),
     .help = "t in the first cycle. For `pdhg`, the ratio of dual to primal steps."},
    {"/solver/step/decay", FIELD_REAL, AT(solver.step_decay), RANGE(0, 4), WORDS("auto"),
     DEFAULT("auto"),
     .help = "0 keeps the step constant; between 0.5 and 1 the iteration converges to the "
             "minimiser."},
    {"/solver/regularizer", FIELD_OBJECT | FIELD_NULL, .null_object = "{\"kind\": \"none\"}",
     .help = "The term lambda psi(x); null for none."},
    {"/solver/regularizer/kind", 0, AT(solver.regularizer.kind),
     WORDS("none", "tv", "tikhonov", "l1"), DEFAULT("tv"),
     .help = "psi: total variation, half the squared norm, or the sum of magnitudes."},
    {"/solver/regularizer/weight", FIELD_REAL, AT(solver.regularizer.weight), RANGE(0, FIELD_HUGE),
     WORDS("auto"), DEFAULT("auto"),
     .help = "lambda, for A in units of the grid's pixel. `auto` predicts held-out views best."},
    {"/solver/regularizer/strength", FIELD_POSITIVE, AT(solver.regularizer.strength), RANGE(0, 1e6),
     DEFAULT(1),
     .help = "Scales an `auto` weight: above 1 for a smoother image, below 1 for a sharper one."},
    {"/solver/regularizer/smoothing", FIELD_REAL, AT(solver.regularizer.smoothing),
     RANGE(0, FIELD_HUGE), WORDS("auto"), DEFAULT("auto"),
     .help = "tau: differences below this count as flat in TV's subgradient."},
    {"/solver/regularizer/smoothing_rule", 0, AT(solver.regularizer.rule), WORDS("max", "sum"),
     DEFAULT("max"), .help = "TV's subgradient divides by max(tau, |Dx|), or by tau + |Dx|."},
    {"/solver/regularizer/dimensions", FIELD_WHOLE, AT(solver.regularizer.dimensions), RANGE(2, 3),
     DEFAULT(2),
     .help = "2 treats each slice by itself; 3 also takes differences between slices, and is the "
             "default of the preset `auto` in a cone beam."},
    {"/solver/regularizer/apply", 0, AT(solver.regularizer.apply),
     WORDS("each-step", "each-view", "cycle-gradient", "cycle-prox"),
     .help = "Where psi enters: in every component (the default for blocks of a view or more), "
             "after each view (the default for smaller ones), or after each cycle, by gradient or "
             "proximal steps."},
    {"/solver/regularizer/steps", FIELD_WHOLE, AT(solver.regularizer.steps), RANGE(1, 1e5),
     .help = "The number of steps after each cycle (default: 20 gradient steps, or 1 proximal "
             "step)."},
    {"/solver/regularizer/restore", FIELD_WHOLE, AT(solver.regularizer.restore), RANGE(1, 1e5),
     WORDS("none", "auto"),
     .help = "`fourier` adds its residual to the data in this cycle, which gives faint details "
             "their contrast back. Default: `auto` where the method is `auto`; else `none`."},
    {"/solver/bounds", FIELD_OBJECT | FIELD_NULL, .null_object = "{\"min\": null}",
     .help = "The constraint, per `length_unit`; null for none."},
    {"/solver/bounds/min", FIELD_REAL | FIELD_NULL, AT(lower), RANGE(-FIELD_HUGE, FIELD_HUGE),
     WORDS("auto"), DEFAULT("auto"), .null_number = -INFINITY,
     .help = "The least value; null is open. `auto` is 0, unless the data are clearly negative."},
    {"/solver/bounds/max", FIELD_REAL | FIELD_NULL, AT(upper), RANGE(-FIELD_HUGE, FIELD_HUGE),
     DEFAULT(null), .null_number = INFINITY, .help = "The greatest value; null is open."},
    {"/solver/bounds/support", 0, AT(solver.support), WORDS("square", "circle"), DEFAULT("square"),
     .help = "`circle` zeroes what lies outside the working grid's inscribed circle."},
    {"/solver/scaling", FIELD_OBJECT,
     .help = "The diagonal matrices M and T of the scaled problem."},
    {"/solver/scaling/rows", 0, AT(solver.row_scaling), WORDS("none", "l1", "l2", "poisson"),
     DEFAULT("none"),
     .help = "M squared: 1, 1 over a row's sum, 1 over its squared norm, or the ray's "
             "transmission."},
    {"/solver/scaling/columns", 0, AT(solver.column_scaling), WORDS("none", "l1", "l2"),
     DEFAULT("none"), .help = "T squared: 1, 1 over a column's sum, or 1 over its squared norm."},
    {"/solver/margin", FIELD_WHOLE, AT(margin), RANGE(0, MOST_MARGIN), WORDS("auto"),
     DEFAULT("auto"),
     .help = "Pixels added on each side of the grid while solving, for an object wider than the "
             "detector. 0 unless asked for, where the request names a method."},
    {"/solver/margin_slices", FIELD_WHOLE, AT(margin_slices), RANGE(0, MOST_MARGIN), WORDS("auto"),
     .help = "Cone beam: slices added at each end while solving, for an object taller than the "
             "volume. Default: `auto`, or 0 where `margin` is 0."},
    {"/solver/slab", FIELD_WHOLE, AT(slab), RANGE(2, COUNT), WORDS("auto"),
     .help = "In a cone beam, or with TV in 3 dimensions: the slices that are solved at a time, "
             "overlap included. Default: as many as fit in memory."},
    {"/solver/start", FIELD_OBJECT, AT(solver.start), WORDS("zero", "fbp", "auto", "fourier"),
     DEFAULT("auto"),
     .help = "The first iterate: `fourier` is ten iterations of that method. Zero unless asked "
             "for, where the request names a method."},
    {"/solver/start/job", FIELD_TEXT, AT(start_job), RANGE(0, 128),
     .help = "Start from this job's result, which must have the same shape."},
    {"/solver/window", 0, AT(solver.window),
     WORDS("ramp", "shepp-logan", "cosine", "hamming", "hann"), DEFAULT("hann"),
     .help = "The window of filtered back-projection, from sharpest to smoothest. The method "
             "`fbp` defaults to `ramp`; a start should bring in less noise."},
    {"/solver/stop", FIELD_OBJECT,
     .help = "Whichever rule comes first, for each row. Only the rules given here apply, and "
             "10000 cycles."},
    {"/solver/stop/cycles", FIELD_WHOLE, AT(solver.stop.cycles), RANGE(1, 1e5), WORDS("auto"),
     DEFAULT("auto"), .help = "Passes through the data."},
    {"/solver/stop/seconds", FIELD_POSITIVE, AT(solver.stop.seconds), RANGE(0, 1e9),
     .help = "Solver time; the cycle in progress is finished."},
    {"/solver/stop/relative_residual", FIELD_POSITIVE, AT(solver.stop.relative_residual),
     RANGE(0, 1), .help = "Stop once |Ax-b| / |b| is at most this."},
    {"/solver/stop/change", FIELD_POSITIVE, AT(solver.stop.change), RANGE(0, 1),
     WORDS("none", "auto"),
     .help = "Stop once a cycle changes x by at most this part of its norm. `auto` is 0.1 for the "
             "cycles that follow a cone's Fourier start, and otherwise `none`."},
    {"/solver/stop/noise_level", FIELD_POSITIVE, AT(solver.stop.noise_level), RANGE(0, 1),
     WORDS("auto"),
     .help = "The discrepancy principle: stop at 1.02 times this relative noise, |e| / |b|."},
    {"/solver/stop/rule", 0, AT(solver.stop.rule), WORDS("none", "ncp"),
     .help = "`ncp` stops once the residual has been as close to white noise as it gets."},
    {0},
};
/* clang-format on */

const struct field *field_next(const struct field *field)
{
    const size_t count = sizeof request_fields / sizeof *request_fields - 1;
    return field + 1 == request_fields + count ? geometry_fields
           : field[1].pointer                  ? field + 1
                                               : NULL;
}

const struct field *field_at(const char *pointer)
{
    const struct field *field = request_fields;
    while (field && strcmp(field->pointer, pointer) != 0) {
        field = field_next(field);
    }
    return field;
}

const struct field *field_placed(size_t offset)
{
    const struct field *field = request_fields;
    while (field && !(field->cell && field->offset == offset)) {
        field = field_next(field);
    }
    return field;
}

const char *field_name(const struct field *field)
{
    const char *slash = strrchr(field->pointer, '/');
    return slash ? slash + 1 : field->pointer;
}

bool field_is_child(const struct field *field, const struct field *parent)
{
    size_t length = strlen(parent->pointer);
    return strncmp(field->pointer, parent->pointer, length) == 0 && field->pointer[length] == '/' &&
           !strchr(field->pointer + length + 1, '/');
}

const char *field_dotted(const struct field *field, char buffer[POINTER_BYTES])
{
    text_copy(buffer, POINTER_BYTES, *field->pointer ? field->pointer + 1 : "The request");
    for (char *c = buffer; (c = strchr(c, '/'));) {
        *c = '.';
    }
    return buffer;
}

int field_word_index(const struct field *field, const char *word)
{
    static const char blanks[] = " \t\r\n";
    const char *known;
    word = word ? word + strspn(word, blanks) : NULL;
    for (size_t index = 0; word && (known = field_word(field, index)); index++) {
        size_t length = strlen(known);
        if (strncasecmp(known, word, length) == 0 &&
            !word[length + strspn(word + length, blanks)]) {
            return (int)index;
        }
    }
    return -1;
}

void field_put_word(const struct field *field, size_t index, void *cell)
{
    const char *word = field_word(field, index);
    bool automatic = strcmp(word, "auto") == 0;
    if (field->cell == CELL_DOUBLE) {
        *(double *)cell = automatic ? NAN : strcmp(word, "none") == 0 ? 0 : -1;
    } else if (field->cell == CELL_FEW) {
        *(struct few *)cell = (struct few){.count = automatic ? SIZE_AUTO : 0};
    } else if (field->cell == CELL_REALS) {
        *(struct reals *)cell = (struct reals){NULL, automatic ? SIZE_AUTO : 0};
    } else if (field->cell == CELL_SIZE) {
        *(size_t *)cell = automatic ? SIZE_AUTO : strcmp(word, "none") == 0 ? 0 : SIZE_WORD(index);
    } else {
        *(int *)cell = (int)index;
    }
}

const char *field_word_in(const struct field *field, const struct job_request *request)
{
    const void *cell = (const char *)request + field->offset;
    for (size_t index = 0; field->cell && field_word(field, index); index++) {
        union {
            struct few few;
            double number;
            size_t size;
            int position;
        } held = {0};
        field_put_word(field, index, &held);
        if (memcmp(&held, cell, field->bytes) == 0 ||
            (field->cell == CELL_DOUBLE && isnan(held.number) && isnan(*(const double *)cell))) {
            return field_word(field, index);
        }
    }
    return NULL;
}
