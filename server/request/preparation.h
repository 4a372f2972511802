/* What a spec means for the steps of preparation. Pure functions, for any thread. */
#ifndef RIPGD_SERVER_REQUEST_PREPARATION_H
#define RIPGD_SERVER_REQUEST_PREPARATION_H

#include "server/request/spec.h"

/* Frames are mended in bands of detector rows, each with the rows around it that the steps reach.
 * The bands lie where they do whichever rows a job takes, so a row always comes out the same. */
struct preparation_bands {
    size_t height; /* 0 if no step needs frames */
    size_t reach;
    bool local; /* no step depends on the band, so only the rows in use need be mended */
};

struct prepare_scan preparation_scan(const struct spec *spec);

/* Whether anything is left to a look at the scan. */
bool preparation_looks(const struct spec *spec);

/* `steps` is a table like prepare_steps. */
struct preparation_bands preparation_bands(const struct spec *spec,
                                           const struct prepare_step *const *steps);

/* The detector rows that must be read to prepare these. */
struct range preparation_rows(const struct spec *spec, struct preparation_bands bands,
                              struct range rows);

/* Those that a job reads: more, if its alignment is yet to be found. */
struct range preparation_rows_of_job(const struct spec *spec);

/* The most bytes that one thread's steps hold beside its sinograms. */
double preparation_bytes(const struct spec *spec);

#endif
