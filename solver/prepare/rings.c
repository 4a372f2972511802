/* Three searches, in stripes/, each for its own kind. Once any of them is sure that this row has
 * stripes, the others mend what they see too. */
#include "solver/prepare/rings.h"

#include <math.h>
#include <string.h>

#include "solver/base/memory.h"
#include "solver/geometry/angles.h"
#include "solver/prepare/row.h"
#include "solver/prepare/stripes/broad.h"
#include "solver/prepare/stripes/spikes.h"
#include "solver/prepare/stripes/thin.h"
#include "solver/sinogram/statistics.h"

enum { BROAD_ROUNDS = 3, BROAD_REACH = 3 };
static const double least_range = 100 * M_PI / 180; /* over less, the object hardly moves */
/* Of the sinogram's height: a stripe to be expected; and the least that are worth a finding, for
 * one stripe and for stripes everywhere. */
static const float usual_stripe = 0.02F, least_stripe = 0.008F, least_everywhere = 0.001F;
/* Over the stripes that noise leaves in a sound scan: the same, for a thin and a broad one. */
static const float sure_thin = 7, sure_broad = 4.5F, sure_everywhere = 1.6F;
static const float sure_errors = 2; /* stripes everywhere, over the evidence's own errors */

struct search {
    struct prepare_row *row;
    float height;
    float sound;   /* the deviation of the stripes that noise leaves */
    float largest; /* offset that has been taken away; 0 while the row seems sound */
    bool *spared;  /* the columns behind a wall around the axis, once the slice has been drawn */
    struct glance *glance; /* NULL until the slice has been drawn, and where that is no use */
    struct offsets broad;
    struct polar polar;
    struct arena arena;
};

/* The flat field's noise is the same in every view, and so is a stripe; but every scan has it. */
static float sound_stripes(const struct prepare_row *row, const struct view_blocks *blocks)
{
    memcpy(blocks->room, blocks->noise, blocks->columns * sizeof(float));
    size_t flats = row->scan->flats;
    return statistics_median(blocks->room, blocks->columns) *
           sqrtf(1 / (float)blocks->views + (flats > 0 ? 1 / (float)flats : 0));
}

/* Whether the offsets are to be taken away: the row is known to have stripes, or these show it. */
static bool is_sure(struct search *search, const struct offsets *offsets, float sound,
                    float largest, float least)
{
    float everywhere = offsets_everywhere(offsets, sure_errors), height = search->height;
    bool sure = search->largest > 0 ||
                everywhere > fmaxf(sure_everywhere * sound, least_everywhere * height) ||
                largest > fmaxf(least * sound, least_stripe * height);
    search->largest = sure ? fmaxf(search->largest, fmaxf(largest, everywhere)) : 0;
    return sure;
}

static bool mend_spikes(struct search *search, struct fault *fault)
{
    struct prepare_row *row = search->row;
    const struct view_blocks *blocks = row_blocks(row, fault);
    if (!blocks) {
        return false;
    }
    float largest = spikes_mend(&row->sinogram, blocks, row->scan->geometry.center, search->spared,
                                search->largest == 0, &search->arena);
    row->measured = largest == 0;
    search->largest = fmaxf(search->largest, largest);
    return true;
}

/* Draws the slice, and finds the walls in it that must not be taken for stripes. Thin stripes would
 * pass for walls, so those go first. */
static bool look_at_slice(struct search *search, struct fault *fault)
{
    struct prepare_row *row = search->row;
    struct glance *glance = row_glance(row, fault);
    if (!glance || !broad_applies(glance)) {
        return glance;
    }
    search->broad = broad_create(glance, &search->arena);
    search->polar = polar_create(search->broad.count / 2, &search->arena);
    if (!arena_ready(&search->arena)) {
        return FAIL_MEMORY(fault);
    }
    search->glance = glance;
    glance_bin(glance, row->sinogram.values);
    glance_draw(glance);
    polar_find_walls(&search->polar, glance, search->height);
    for (size_t column = 0; column < row->sinogram.columns; column++) {
        search->spared[column] = polar_in_wall(&search->polar, glance, column);
    }
    return true;
}

static bool mend_thin(struct search *search, struct fault *fault)
{
    const struct view_blocks *blocks = row_blocks(search->row, fault);
    if (!blocks) {
        return false;
    }
    double center = search->row->scan->geometry.center;
    struct offsets offsets = thin_measure(blocks, center, &search->arena);
    if (!arena_ready(&search->arena) ||
        !is_sure(search, &offsets, search->sound, thin_largest(&offsets, center), sure_thin)) {
        return true;
    }
    for (size_t column = 0; column < offsets.count; column++) {
        offsets.object[column] |= search->spared[column];
    }
    offsets_solve(&offsets, usual_stripe * search->height, 0);
    row_subtract(search->row, offsets.found);
    return true;
}

static bool mend_broad(struct search *search, struct fault *fault)
{
    struct prepare_row *row = search->row;
    bool known = search->largest > 0;
    if (!look_at_slice(search, fault)) {
        return false;
    }
    struct glance *glance = search->glance;
    const struct offsets *offsets = &search->broad;
    size_t columns = row->sinogram.columns;
    float *taken = arena_array(&search->arena, columns, sizeof *taken), *more = row->blocks.room;
    for (int round = 0; glance && taken && round < BROAD_ROUNDS; round++) {
        if (round > 0) {
            glance_bin(glance, row->sinogram.values);
            glance_draw(glance);
        }
        broad_measure(offsets, &search->polar, glance, search->height);
        offsets_solve(offsets, usual_stripe * search->height, BROAD_REACH);
        float sound = search->sound / sqrtf((float)glance->bin);
        if (!is_sure(search, offsets, sound, broad_largest(offsets), sure_broad)) {
            break;
        }
        for (size_t column = 0; column < columns; column++) {
            more[column] = broad_at(offsets, glance, column) - taken[column];
            taken[column] += more[column];
        }
        row_subtract(row, more);
        if (round == 0 && !((known || mend_thin(search, fault)) && mend_spikes(search, fault))) {
            return false;
        }
    }
    return true;
}

/* Spikes hide among other stripes, so they are sought again once those are gone. */
static bool search_row(struct search *search, bool in_slice, struct fault *fault)
{
    const struct view_blocks *blocks = row_blocks(search->row, fault);
    if (!blocks || !isnormal(blocks->height * blocks->height)) {
        return blocks;
    }
    search->height = blocks->height;
    search->sound = sound_stripes(search->row, blocks);
    search->spared = arena_array(&search->arena, blocks->columns, sizeof *search->spared);
    if (!search->spared) {
        return FAIL_MEMORY(fault);
    }
    if (search->row->found & 1U << FINDING_STARVATION) { /* whose streaks pass for the others */
        return mend_thin(search, fault) && (arena_ready(&search->arena) || FAIL_MEMORY(fault));
    }
    return mend_spikes(search, fault) && mend_thin(search, fault) &&
           (search->largest == 0 || mend_spikes(search, fault)) &&
           (!(in_slice || search->largest > 0) || mend_broad(search, fault)) &&
           (arena_ready(&search->arena) || FAIL_MEMORY(fault));
}

struct finding rings_finding(double size)
{
    return finding_make(FINDING_RINGS, FINDING_CORRECTED, size,
                        "Some detector pixels respond unlike their neighbours, which would draw "
                        "rings. Their stripes were taken away, and stuck pixels interpolated over. "
                        "Set prepare.rings to \"none\" to leave them.");
}

static bool wanted(const struct prepare_scan *scan, const struct prepare_settings *settings)
{
    (void)scan;
    return settings->ring_width == SIZE_MAX;
}

static bool mend_row(struct prepare_row *row, bool in_slice, struct finding *finding,
                     struct fault *fault)
{
    const struct geometry *geometry = &row->scan->geometry;
    if (!row_can_be_judged(row) ||
        angles_intervals(geometry->angles, geometry->views, M_PI, NULL) < least_range) {
        return true;
    }
    struct search search = {.row = row};
    bool ok = search_row(&search, in_slice, fault);
    arena_release(&search.arena);
    if (search.largest > 0) {
        *finding = rings_finding(search.largest);
    }
    return ok;
}

/* Looking is mending here, so the row needs no more if that found something. */
static bool look(struct prepare_row *row, struct prepare_settings *settings,
                 struct finding *finding, struct fault *fault)
{
    if (!wanted(row->scan, settings) || settings->broad_rings != PREPARE_IF_SEEN) {
        return true;
    }
    bool ok = mend_row(row, true, finding, fault);
    settings->broad_rings = finding->kind ? PREPARE_AUTO : PREPARE_NONE;
    return ok;
}

static void settle(struct prepare_settings *settings)
{
    settings->broad_rings = settings->broad_rings == PREPARE_AUTO ? PREPARE_AUTO : PREPARE_NONE;
}

static bool mend(struct prepare_row *row, const struct prepare_settings *settings,
                 struct finding *finding, struct fault *fault)
{
    return finding->kind || mend_row(row, settings->broad_rings == PREPARE_AUTO, finding, fault);
}

const struct prepare_step rings_step = {NEEDS_SINOGRAM, look, settle, wanted, mend, NULL};
