#include "storage/result/tally.h"

#include <math.h>
#include <string.h>

#include "solver/base/memory.h"

enum { DROPPED_BITS = 12 };

/* Places count from 0 for what is below, through the bins, to bins + 1 for what is above. */
static size_t *count_at(struct histogram *histogram, size_t place)
{
    return place == 0                ? &histogram->below
           : place > histogram->bins ? &histogram->above
                                     : &histogram->counts[place - 1];
}

static size_t place_of(const struct histogram *histogram, double value)
{
    struct value_window span = histogram->span;
    if (value < span.min || value > span.max) {
        return value < span.min ? 0 : histogram->bins + 1;
    }
    double bin = (value - span.min) * (double)histogram->bins / (span.max - span.min);
    return 1 + size_min((size_t)bin, histogram->bins - 1);
}

void histogram_add(struct histogram *histogram, const float *values, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        if (isfinite(values[i])) {
            ++*count_at(histogram, place_of(histogram, values[i]));
        }
    }
}

void tally_extend(struct value_window *extremes, const float *values, size_t count)
{
    float min = (float)extremes->min, max = (float)extremes->max;
    for (size_t i = 0; i < count; i++) {
        if ((values[i] < min || values[i] > max) && isfinite(values[i])) {
            min = fminf(min, values[i]);
            max = fmaxf(max, values[i]);
        }
    }
    *extremes = (struct value_window){min, max};
}

void tally_add(size_t counts[TALLY_CLASSES], const float *values, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        uint32_t bits;
        memcpy(&bits, &values[i], sizeof bits);
        counts[bits >> DROPPED_BITS]++;
    }
}

static double from_bits(size_t bits)
{
    float value;
    memcpy(&value, &(uint32_t){(uint32_t)bits}, sizeof value);
    return value;
}

void histogram_add_class(struct histogram *histogram, struct tally_entry entry,
                         struct value_window extremes)
{
    double inner = from_bits(entry.class << DROPPED_BITS);
    double outer = from_bits(((entry.class + 1) << DROPPED_BITS) - 1);
    if (!isfinite(inner)) {
        return;
    }
    outer = inner == 0 ? 0 : outer; /* or an edge at 0 would put the zeros on its wrong side */
    double low = fmax(fmin(inner, outer), extremes.min);
    double high = fmin(fmax(inner, outer), extremes.max);
    double width = (histogram->span.max - histogram->span.min) / (double)histogram->bins;
    size_t last = place_of(histogram, high), given = 0;
    for (size_t place = place_of(histogram, low); place < last; place++) {
        double share = (histogram->span.min + (double)place * width - low) / (high - low);
        size_t reached = (size_t)round(fmin(fmax(share, 0), 1) * (double)entry.count);
        *count_at(histogram, place) += reached - given;
        given = reached;
    }
    *count_at(histogram, last) += entry.count - given;
}
