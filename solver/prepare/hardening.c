#include "solver/prepare/hardening.h"

#include <float.h>
#include <math.h>
#include <stdint.h>

#include "solver/prepare/hardening_fit.h"
#include "solver/prepare/row.h"
#include "solver/prepare/truncation.h"

/* To be told unasked, the thickest rays must read this much too low, and the polynomial must leave
 * at most this share of the unevenness. To be applied on request, less will do. */
static const double told_loss = 0.05, told_left = 0.75, applied_loss = 0.01, applied_left = 0.97;

static double rounded(double value)
{
    double unit = isnormal(value) ? pow(10, 3 - floor(log10(fabs(value)))) : 1;
    return round(value * unit) / unit;
}

static bool look(struct prepare_row *row, struct prepare_settings *settings,
                 struct finding *finding, struct fault *fault)
{
    bool asked = settings->hardening.count == SIZE_MAX;
    unsigned also_cups = 1U << FINDING_PHASE_FRINGES | 1U << FINDING_STARVATION;
    if (!asked &&
        (settings->hardening.count > 0 || !settings->diagnose || (row->found & also_cups))) {
        return true;
    }
    struct hardening_fit fit = {0};
    bool possible = row_can_be_judged(row);
    if (possible && !(row_blocks(row, fault) && row_glance(row, fault))) {
        return false;
    }
    possible = possible && row->glance->complete && truncation_edge(row) < TRUNCATION_LEAST_EDGE &&
               row->blocks.height > 1e-3F && row->blocks.height < 1e6F;
    if (possible &&
        !hardening_fit(row->glance, row->sinogram.values, row->blocks.height, &fit, fault)) {
        return false;
    }
    if (asked && fit.loss > applied_loss && fit.left < applied_left) {
        settings->hardening = fit.coefficients;
        for (size_t k = 0; k < fit.coefficients.count; k++) {
            settings->hardening.values[k] = rounded(fit.coefficients.values[k]);
        }
        *finding =
            finding_make(FINDING_HARDENING, FINDING_CORRECTED, fit.loss,
                         "The slice was cupped, as by beam hardening: the thickest rays read "
                         "%.0f %% too low. The polynomial in prepare.hardening has made it "
                         "flat, which raises the values. Set that field to \"none\" to undo it.",
                         100 * fit.loss);
    } else if (asked && !fit.measured) {
        *finding = finding_make(FINDING_HARDENING, FINDING_WARNED, NAN,
                                "Beam hardening was not corrected: it can only be measured on a "
                                "sample that fits the detector and has large even parts, in a full "
                                "range of many views. "
                                "Give the coefficients in prepare.hardening.");
    } else if (fit.loss > told_loss && fit.left < told_left) {
        *finding = finding_make(FINDING_HARDENING, FINDING_WARNED, fit.loss,
                                "The slice is cupped, as by beam hardening: the thickest rays read "
                                "%.0f %% too low. That was left, since mending it changes the "
                                "values. Set prepare.hardening to \"auto\" to mend it.",
                                100 * fit.loss);
    }
    return true;
}

static void settle(struct prepare_settings *settings)
{
    if (settings->hardening.count == SIZE_MAX) {
        settings->hardening = (struct few){0};
    }
}

static bool wanted(const struct prepare_scan *scan, const struct prepare_settings *settings)
{
    (void)scan;
    return settings->hardening.count > 0 && settings->hardening.count != SIZE_MAX;
}

static bool mend(struct prepare_row *row, const struct prepare_settings *settings,
                 struct finding *finding, struct fault *fault)
{
    (void)finding;
    const struct few *polynomial = &settings->hardening;
    bool finite = true;
    for (size_t i = 0; i < row->sinogram.views * row->sinogram.columns; i++) {
        double p = row->sinogram.values[i], sum = 0;
        for (size_t k = polynomial->count; k-- > 0;) {
            sum = (sum + polynomial->values[k]) * p;
        }
        p *= 1 + sum;
        finite &= fabs(p) <= FLT_MAX;
        row->sinogram.values[i] = finite ? (float)p : 0;
    }
    row->measured = false;
    return finite || FAIL_FIELD(fault, "/prepare/hardening",
                                "With these coefficients the line integrals are more than a float "
                                "holds. Give smaller ones, or \"auto\".");
}

const struct prepare_step hardening_step = {NEEDS_SINOGRAM, look, settle, wanted, mend, NULL};
