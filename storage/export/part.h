/* The parameters of a download: which part of a result is wanted, and as what numbers. save.h
 * writes such a part to the disk. All is safe from any thread. */
#ifndef RIPGD_STORAGE_EXPORT_PART_H
#define RIPGD_STORAGE_EXPORT_PART_H

#include "solver/base/range.h"
#include "storage/result/nexus.h"

enum part_type { PART_FLOAT32, PART_UINT16, PART_UINT8 };

/* A plain value, which owns nothing. */
struct part {
    struct range cut[3]; /* z, y and x, in the result's voxels; an end of SIZE_MAX is the last */
    size_t bin;          /* the cut is then averaged over cubes of this side */
    enum part_type type;
    double min, max; /* what integers span, per length_unit; NaN: from the volume's values */
};

extern const struct part part_whole; /* all of a result, as it is */

/* "z", "y", "x", "bin", "type", "min" and "max", and then NULL. */
enum { PART_PARAMETERS = 7 };
extern const char *const part_names[PART_PARAMETERS + 1];

/* The two readers fill all of *part, and refuse as FAULT_INVALID what suits no result. */

/* `texts` are in the order of part_names. One that is NULL or empty is absent. */
bool part_read_texts(struct part *part, const char *const texts[PART_PARAMETERS],
                     struct fault *fault);

/* Each member is such a text, a number, or null; a cut may also be {"start", "stop"}. Members with
 * other names are the caller's to check. `pointer` is the object's JSON pointer, such as
 * "/deliver", and begins the fault's. */
bool part_read_json(struct part *part, const json_t *object, const char *pointer,
                    struct fault *fault);

/* Refuses a part that reaches outside a result of this layout, which need not exist yet. */
bool part_check(const struct part *part, const struct result_layout *layout, struct fault *fault);

#endif
