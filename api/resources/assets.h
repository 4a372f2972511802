/* The files that are built into the program; embed.cmake writes the table. */
#ifndef RIPGD_API_RESOURCES_ASSETS_H
#define RIPGD_API_RESOURCES_ASSETS_H

#include <stddef.h>

struct asset {
    const char *name; /* its path below api/ */
    const unsigned char *bytes;
    size_t length;
};

extern const struct asset assets[]; /* ends with one without a name */

#endif
