/* From detector counts to line integrals. A value that cannot be known is NaN until it is filled.
 * All functions are safe from any thread. */
#ifndef RIPGD_SOLVER_PREPARE_FLAT_FIELD_H
#define RIPGD_SOLVER_PREPARE_FLAT_FIELD_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum { FLAT_FIELD_MAX_FRAMES = 64 };

/* A line of the flat or dark field at some moment: before + weight·(after − before). */
struct flat_field_line {
    const float *before, *after;
    float weight;
};

static inline float flat_field_at(struct flat_field_line line, size_t column)
{
    return line.before[column] + line.weight * (line.after[column] - line.before[column]);
}

/* What a view would count without the object: gain·(flat − dark) above the dark. */
struct flat_field_beam {
    struct flat_field_line flat, dark;
    float gain; /* the view's dose over the flat's */
    bool net;   /* the flat's own dark is subtracted already, so that it is gain·flat */
};

static inline float flat_field_open(const struct flat_field_beam *beam, size_t column)
{
    return beam->gain * (flat_field_at(beam->flat, column) -
                         (beam->net ? 0 : flat_field_at(beam->dark, column)));
}

/* Each pixel's mean over 1 to FLAT_FIELD_MAX_FRAMES frames, without the values that lie far from
 * its median. NaN where half or more are not finite. */
void flat_field_average(const float *const *frames, size_t count, size_t pixels, float *average);

/* Sets to NaN the pixels of a line of the flat field that respond far less than their neighbours on
 * both sides, or not at all. */
void flat_field_mark_dead(float *flat, const float *dark, size_t columns);

/* −ln((counts − dark) / beam); NaN unless both are finite and above 0. Returns whether no value is
 * NaN. */
bool flat_field_correct(const float *counts, const struct flat_field_beam *beam, size_t columns,
                        float *integrals);
bool flat_field_correct_narrow(const uint16_t *counts, const struct flat_field_beam *beam,
                               size_t columns, float *integrals);

/* Where the object has let through no more than the dark level, the line integral is not unknown,
 * but at least that of one count. Gives that to the runs of NaN which lie in such a shadow. */
void flat_field_bound_starved(const struct flat_field_beam *beam, size_t columns, float *integrals);

/* Replaces what is not finite by interpolating along the line, and returns how many there were. If
 * that is all of them, the line is set to 0. */
size_t flat_field_fill(float *line, size_t columns);

#endif
