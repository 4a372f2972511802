#include "storage/readers/units.h"

#include <math.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "solver/base/memory.h"

struct unit {
    double size;
    const char *names[9]; /* the symbol first; any may take a plural s */
};

/* Degree and micro signs come in UTF-8 and in Latin-1. */
static const struct unit angles[] = {
    {1, {"deg", "degree", "°", "\xB0"}},
    {180 / M_PI, {"rad", "radian"}},
    {0.18 / M_PI, {"mrad", "milliradian"}},
};

static const struct unit lengths[] = {
    {1e6, {"km", "kilometre", "kilometer"}},
    {1e3, {"m", "metre", "meter"}},
    {10, {"cm", "centimetre", "centimeter"}},
    {1, {"mm", "millimetre", "millimeter"}},
    {1e-3, {"um", "micron", "micrometre", "micrometer", "µm", "μm", "\xB5m"}},
    {1e-6, {"nm", "nanometre", "nanometer"}},
    {1e-7, {"angstrom", "angstroem", "ångström", "Ångström", "\u00C5", "\u212B", "\xC5", "A"}},
    {1e-9, {"pm", "picometre", "picometer"}},
    {25.4, {"inch", "inches", "in"}},
    {0, {"pixel", "px"}},
};

static const struct unit times[] = {
    {1, {"s", "sec", "second"}},
    {1e-3, {"ms", "msec", "millisecond"}},
    {1e-6, {"us", "usec", "microsecond", "µs", "μs", "\xB5s"}},
    {1e-9, {"ns", "nsec", "nanosecond"}},
    {60, {"min", "minute"}},
};

static const struct unit *find_unit(const struct unit *units, size_t count, const char *name)
{
    for (size_t i = 0; i < count; i++) {
        for (const char *const *known = units[i].names; *known; known++) {
            size_t length = strlen(*known);
            if (strncasecmp(name, *known, length) == 0 &&
                (!name[length] || (length > 2 && strcasecmp(name + length, "s") == 0))) {
                return &units[i];
            }
        }
    }
    return NULL;
}

/* A unit may follow a factor, as in "1e-6 m", "10^-6 m" or "0.1*mm". */
static double unit_size(const struct unit *units, size_t count, const char *name)
{
    char *rest;
    double factor = strtod(name, &rest);
    if (rest == name) {
        factor = 1;
    } else if (*rest == '^' || strncmp(rest, "**", 2) == 0) {
        factor = pow(factor, strtod(rest + strspn(rest, "^*"), &rest));
    }
    const struct unit *unit = find_unit(units, count, rest + strspn(rest, " *"));
    return unit && isfinite(factor) && factor > 0 ? factor * unit->size : 0;
}

double units_degrees(const char *name)
{
    return unit_size(angles, COUNT_OF(angles), name);
}

double units_millimetres(const char *name)
{
    return unit_size(lengths, COUNT_OF(lengths), name);
}

double units_seconds(const char *name)
{
    return unit_size(times, COUNT_OF(times), name);
}

const char *units_length_symbol(const char *name)
{
    const struct unit *unit = find_unit(lengths, COUNT_OF(lengths), name);
    return unit ? unit->names[0] : name;
}
