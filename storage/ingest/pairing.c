#include "storage/ingest/pairing.h"

#include <math.h>
#include <stdlib.h>

#include "solver/base/memory.h"

enum { LEAST_VIEWS = 8, TRIAL_VIEWS = 64, TRIAL_ROWS = 2 };

static const double least_deviations = 4; /* by which the agreement must exceed chance */

/* Sums of products of p, the views' line integrals, and e, their flats'. */
struct agreement {
    double pp, pe, ee, count;
};

static bool is_usable(float partner)
{
    return fabsf(partner) < (float)-log(STRAY_SHARE);
}

void pairing_apply(float *view, const float *partner, size_t columns)
{
    for (size_t i = 0; i < columns; i++) {
        view[i] -= is_usable(partner[i]) ? partner[i] : 0;
    }
}

static void add_pair(struct agreement *agreement, double p, double e)
{
    agreement->pp += p * p;
    agreement->pe += p * e;
    agreement->ee += e * e;
    agreement->count++;
}

/* Pairing leaves p − e, and Σ(p − e)² < Σp² where Σpe > Σe²/2. */
static bool fits_better(struct agreement sums)
{
    return sums.pe > sums.ee / 2 &&
           sums.pe * sqrt(sums.count) > least_deviations * sqrt(sums.pp * sums.ee);
}

/* Whether the changes from one sampled view to the next follow those of their flats. The object's
 * own changes can hide that, so three measures are tried: steps between columns, which show fine
 * fringes; sums along a line, which show a change of the whole beam; and the values themselves. */
static bool partners_fit(const float *views, const float *flats, size_t count, size_t pixels)
{
    struct agreement values = {0};
    struct agreement steps = {0};
    struct agreement sums = {0};
    for (size_t start = pixels; start < count * pixels; start += pixels) {
        double last_p = NAN, last_e = NAN, sum_p = 0, sum_e = 0;
        for (size_t i = start; i < start + pixels; i++) {
            double p = views[i] - views[i - pixels];
            double e = flats[i] - flats[i - pixels];
            if (!isfinite(p) || !is_usable(flats[i]) || !is_usable(flats[i - pixels])) {
                continue;
            }
            add_pair(&values, p, e);
            if (!isnan(last_p)) {
                add_pair(&steps, p - last_p, e - last_e);
            }
            last_p = p;
            last_e = e;
            sum_p += p;
            sum_e += e;
        }
        add_pair(&sums, sum_p, sum_e);
    }
    /* A drift that is slow beside the flats' noise shows in the sums alone. */
    return fits_better(values) || fits_better(steps) || fits_better(sums);
}

/* Reads the middle rows of a frame as line integrals, by way of `stored`. */
static bool read_integrals(const struct references *references, const struct frame *frame,
                           size_t view, size_t rows, float *stored, float *integrals,
                           struct fault *fault)
{
    struct scan_shape shape = recording_shape(references->recording);
    size_t first_row = (shape.rows - rows) / 2;
    if (!frames_read(frame, 1, first_row, rows, stored, fault)) {
        return false;
    }
    for (size_t row = 0; row < rows; row++) {
        struct flat_field_beam beam = references_beam(references, frame, view, first_row + row);
        flat_field_correct(stored + row * shape.columns, &beam, shape.columns,
                           integrals + row * shape.columns);
    }
    return true;
}

static bool try_partners(const struct references *references, const struct frame *partners,
                         bool *fit, struct fault *fault)
{
    const struct frames *views = &references->recording->views;
    struct scan_shape shape = recording_shape(references->recording);
    size_t count = size_min(TRIAL_VIEWS, views->count);
    size_t rows = size_min(TRIAL_ROWS, shape.rows);
    size_t pixels = rows * shape.columns;
    float *stored = memory_array((2 * count + 1) * pixels, sizeof *stored);
    if (!stored) {
        return FAIL_MEMORY(fault);
    }
    float *of_views = stored + pixels;
    float *of_flats = of_views + count * pixels;
    bool ok = true;
    for (size_t i = 0; ok && i < count; i++) {
        size_t view = i * views->count / count;
        ok = read_integrals(references, &views->items[view], view, rows, stored,
                            of_views + i * pixels, fault) &&
             read_integrals(references, &partners[view], view, rows, stored, of_flats + i * pixels,
                            fault);
    }
    *fit = ok && partners_fit(of_views, of_flats, count, pixels);
    free(stored);
    return ok;
}

bool pairing_choose(const struct references *references, const struct frame **partners,
                    struct fault *fault)
{
    const struct recording *recording = references->recording;
    size_t flats = recording->flats.count;
    *partners = NULL;
    if (flats != recording->stored_views || recording->views.count < LEAST_VIEWS ||
        references->flat.uniform) {
        return true;
    }
    const struct frame *own = recording->flats.items + recording->first_view;
    bool fit = false;
    if (frames_check_written(own, recording->views.count, IGNORE_FAULT) &&
        !try_partners(references, own, &fit, fault)) {
        return false;
    }
    *partners = fit ? own : NULL;
    reading_warn(
        recording->reading, "There are as many flats as views (%zu). %s", flats,
        fit ? "Each view is paired with its own flat, which fits better than their average."
            : "They are averaged, since a view's own flat fits it no better.");
    return true;
}
