/* Named sets of the solver's fields. */
#ifndef RIPGD_SERVER_REQUEST_PRESETS_H
#define RIPGD_SERVER_REQUEST_PRESETS_H

#include <stdbool.h>
#include <stddef.h>

enum { PRESET_AUTO }; /* the first row */

struct preset {
    const char *name;
    bool textbook;      /* preset_textbook applies first */
    const char *fields; /* as JSON: how it differs from the defaults */
    const char *help;
};

extern const struct preset presets[];
/* Unregularized and unconstrained, from zero, with a constant step. */
extern const char preset_textbook[];

const char *preset_name(size_t index); /* NULL just past the last */

#endif
