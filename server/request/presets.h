/* The named methods: each is a set of solver fields, not a loop of its own. */
#ifndef RIPGD_SERVER_REQUEST_PRESETS_H
#define RIPGD_SERVER_REQUEST_PRESETS_H

#include <jansson.h>

/* A request, {"solver": ...}, with every default and the preset's fields. The name is one of the
 * field table's. NULL if memory runs out. */
json_t *preset_request(const char *name);

#endif
