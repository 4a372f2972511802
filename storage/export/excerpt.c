#include "storage/export/excerpt.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "solver/base/memory.h"
#include "solver/base/text.h"

/* Voxels that fill no bin are left out, but an axis that is shorter than the bin becomes one. */
static void place(struct excerpt *excerpt)
{
    struct result_layout layout = result_layout(volume_result(excerpt->volume));
    struct nexus_plot *plot = &excerpt->plot;
    struct box *box = &excerpt->box;
    *plot = nexus_plot_of(&layout);
    for (size_t axis = 0; axis < 3; axis++) {
        struct range cut = excerpt->part.cut[axis];
        size_t length = size_min(cut.end, plot->shape[axis]) - cut.begin;
        size_t factor = size_min(excerpt->part.bin, length);
        box->first[axis] = cut.begin;
        box->factor[axis] = factor;
        box->count[axis] = plot->shape[axis] = length / factor;
        plot->first[axis] += plot->step[axis] * ((double)cut.begin + ((double)factor - 1) / 2);
        plot->step[axis] *= (double)factor;
    }
    if (excerpt->part.type != PART_FLOAT32) {
        bool wide = excerpt->part.type == PART_UINT16;
        plot->value_bytes = wide ? 2 : 1;
        plot->min = excerpt->part.min;
        plot->max = excerpt->part.max;
        plot->scale = (plot->max - plot->min) / (wide ? UINT16_MAX : UINT8_MAX);
    }
}

/* To the digits that files and headers record, so that they record it exactly. */
static double shorten(double value)
{
    char text[32];
    text_format(text, sizeof text, "%.9g", value);
    return strtod(text, NULL);
}

static bool choose_window(struct part *part, struct volume *volume, struct fault *fault)
{
    struct value_window window = {shorten(part->min), shorten(part->max)}, usual = window;
    if ((isnan(window.min) || isnan(window.max)) && !volume_window(volume, &usual, fault)) {
        return false;
    }
    bool ok = window_complete(&window,
                              (struct value_window){shorten(usual.min), shorten(usual.max)}, fault);
    part->min = window.min;
    part->max = window.max;
    return ok;
}

bool excerpt_make(struct excerpt *excerpt, struct volume *volume, const struct part *part,
                  struct fault *fault)
{
    *excerpt = (struct excerpt){.volume = volume, .part = *part};
    struct result_layout layout = result_layout(volume_result(volume));
    if (!part_check(part, &layout, fault) ||
        (part->type != PART_FLOAT32 && !choose_window(&excerpt->part, volume, fault))) {
        return false;
    }
    place(excerpt);
    return true;
}

struct excerpt excerpt_coarser(const struct excerpt *excerpt, size_t times)
{
    struct excerpt coarser = *excerpt;
    coarser.part.bin *= times;
    place(&coarser);
    return coarser;
}

bool excerpt_is_verbatim(const struct excerpt *excerpt)
{
    size_t size = result_layout(volume_result(excerpt->volume)).size;
    const struct box *box = &excerpt->box;
    return excerpt->part.type == PART_FLOAT32 && box->factor[VOLUME_Z] == 1 &&
           box->count[VOLUME_Y] == size && box->count[VOLUME_X] == size;
}

size_t excerpt_slice_bytes(const struct excerpt *excerpt)
{
    return excerpt->box.count[VOLUME_Y] * excerpt->box.count[VOLUME_X] * excerpt->plot.value_bytes;
}

const char *excerpt_dtype(const struct excerpt *excerpt)
{
    return (const char *[]){"<f4", "<u2", "|u1"}[excerpt->part.type];
}

/* In place, by way of a block, so that the loops can be vectorized. */
static void quantize(const struct nexus_plot *plot, float *values, size_t count)
{
    enum { BLOCK = 1024 };
    double min = plot->min, gain = 1 / plot->scale;
    float top = plot->value_bytes == 1 ? UINT8_MAX : UINT16_MAX;
    uint16_t levels[BLOCK];
    for (size_t done = 0; done < count; done += BLOCK) {
        size_t some = size_min(BLOCK, count - done);
        for (size_t i = 0; i < some; i++) {
            double level = (values[done + i] - min) * gain + 0.5;
            level = level > 0 ? level : 0;
            levels[i] = (uint16_t)(level < top ? level : top);
        }
        unsigned char *target = (unsigned char *)values + done * plot->value_bytes;
        if (plot->value_bytes == 1) {
            for (size_t i = 0; i < some; i++) {
                target[i] = (unsigned char)levels[i];
            }
        } else {
            memcpy(target, levels, some * sizeof *levels);
        }
    }
}

bool excerpt_read(const struct excerpt *excerpt, const size_t start[3], const size_t count[3],
                  float *room, struct fault *fault)
{
    struct box box = excerpt->box;
    for (size_t axis = 0; axis < 3; axis++) {
        box.first[axis] += start[axis] * box.factor[axis];
        box.count[axis] = count[axis];
    }
    if (!volume_read(excerpt->volume, &box, room, fault)) {
        return false;
    }
    if (excerpt->part.type != PART_FLOAT32) {
        quantize(&excerpt->plot, room, count[0] * count[1] * count[2]);
    }
    return true;
}
