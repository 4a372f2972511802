/* A job request in typed form. request_json.h reads and writes it; all code in between works on
 * this struct. The table in fields.c says what each member means, and storage/scan/field.h how
 * "auto" and "none" are held. A field that is absent is zero. */
#ifndef RIPGD_SERVER_REQUEST_JOB_REQUEST_H
#define RIPGD_SERVER_REQUEST_JOB_REQUEST_H

#include <string.h>

#include "solver/base/range.h"
#include "solver/method/settings.h"
#include "solver/prepare/steps.h"
#include "storage/scan/geometry_fields.h"

enum { MOST_MARGIN = 16384, RECIPE_NAME_BYTES = 120, METADATA_BYTES = 16384 };

/* How a count holds its other words, by their position; as `block` does "ray", "view" and "all". */
#define SIZE_WORD(index) (SIZE_AUTO - 1 - (size_t)(index))
#define WORD_RAY SIZE_WORD(0)
#define WORD_VIEW SIZE_WORD(1)
#define WORD_ALL SIZE_WORD(2)

/* Where a field's value came from, weakest first. */
enum origin { ORIGIN_ABSENT, ORIGIN_DEFAULT, ORIGIN_FILE, ORIGIN_UPLOAD, ORIGIN_REQUEST };

/* Only checked and echoed here: server/deliver reads it from the echo, as a download's parameters.
 */
struct deliver_request {
    int given, format, type;
    char folder[1028], name[180], z[32], y[32], x[32];
    size_t bin;
    double min, max;
};

struct job_request {
    struct stated_geometry geometry; /* owns its lists */
    char dataset[FIELD_ID_BYTES], start_job[FIELD_ID_BYTES], name[1025];
    char recipe[RECIPE_NAME_BYTES + 1]; /* absent once it has been applied */
    double priority;
    struct range rows, views, columns;
    size_t view_step, row_step, preview_row;
    struct prepare_settings prepare;
    size_t bin;

    int preset;
    size_t margin, margin_slices;
    size_t slab; /* absent unless TV couples the slices of a stack, or a cone may be cut */
    /* The solver takes these three in other units; slab_settings converts them. */
    size_t block;
    double lower, upper;
    struct settings solver;

    struct deliver_request deliver;
    char metadata[METADATA_BYTES + 8]; /* last, so that `origins` need not span it */

    /* Of the member at each offset, in steps of ORIGIN_STEP. */
    unsigned char origins[1280];
    bool without_point[1280]; /* a real that was written as 1, not as 1.0, is echoed so */
};

enum { ORIGIN_STEP = sizeof(int) };
_Static_assert(offsetof(struct job_request, metadata) < 1280 * (size_t)ORIGIN_STEP,
               "origins is too short");

/* These take a pointer to a job request and a member, as in GIVEN(request, solver.method). */
#define MEMBER(member)                                                                             \
    ((struct range){offsetof(struct job_request, member),                                          \
                    offsetof(struct job_request, member) +                                         \
                        sizeof((struct job_request *)0)->member})
#define ORIGIN(request, member)                                                                    \
    (request)->origins[offsetof(struct job_request, member) / ORIGIN_STEP]
#define HAS(request, member) (ORIGIN(request, member) != ORIGIN_ABSENT)
#define GIVEN(request, member) (ORIGIN(request, member) == ORIGIN_REQUEST)
/* Sets it: always; unless the client gave it; or unless it has a value. */
#define SET(request, member, value)                                                                \
    (void)((request)->member = (value), ORIGIN(request, member) = ORIGIN_DEFAULT)
#define IMPLY(request, member, value)                                                              \
    (GIVEN(request, member) ? (void)0 : SET(request, member, value))
#define FILL(request, member, value) (HAS(request, member) ? (void)0 : SET(request, member, value))
/* Makes it absent; or, if it is a struct, all the fields in it. */
#define DROP(request, member) job_request_drop(request, MEMBER(member))

static inline void job_request_drop(struct job_request *request, struct range bytes)
{
    memset((char *)request + bytes.begin, 0, bytes.end - bytes.begin);
    memset(request->origins + bytes.begin / ORIGIN_STEP, ORIGIN_ABSENT,
           (bytes.end - bytes.begin) / ORIGIN_STEP);
}

#endif
