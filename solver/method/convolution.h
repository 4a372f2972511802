/* The linear step of admm.h: solving (G + μ DᵀD + ν) x = Aᵀb + rhs, where the convolution G stands
 * for AᵀA. Within a slice that is a division in Fourier space; across slices, a tridiagonal system
 * for each frequency. It belongs to its team's leader. */
#ifndef RIPGD_SOLVER_METHOD_CONVOLUTION_H
#define RIPGD_SOLVER_METHOD_CONVOLUTION_H

#include "solver/base/spectrum.h"
#include "solver/base/thread_team.h"
#include "solver/operator/projector.h"

struct convolution {
    size_t length;        /* of a slice's side, padded to one that transforms quickly */
    size_t slices, lines; /* lines = slices · length */
    size_t pitch;         /* floats from one line of `image` to the next */
    float *image;         /* x; or, after convolution_put_line, that line's spectrum */

    struct convolution_member *members;
    float *data_term;   /* the spectrum of Aᵀb, column by column */
    float *pull, *gain; /* in a slice, for each frequency: from f to Aᵀb, and G */
    float *laplacian;   /* of one difference, for each frequency */
    float slice_blur;   /* G takes this much from each neighbouring slice */
    bool coupled;       /* D has differences between slices */
};

struct convolution convolution_create(const struct projector *projector, size_t members,
                                      struct arena *arena);

/* The rest is called by every member of the team, inside one task. */

/* A member fills its buffer with a line of f or of the right-hand side, and then puts it. */
float *convolution_buffer(const struct convolution *convolution, size_t member);
void convolution_put_line(const struct convolution *convolution, size_t member, size_t line);

/* Once all lines are put. The first makes Aᵀb from f; the second leaves x in `image`. If it
 * `restores`, it also adds Aᵀ(b − Ax) to Aᵀb. */
void convolution_take_data(const struct convolution *convolution, struct thread_team *team,
                           size_t member);
void convolution_solve(const struct convolution *convolution, struct thread_team *team,
                       size_t member, float mu, float nu, bool restores);

size_t convolution_bytes(const struct convolution *convolution); /* of `image` and of `data_term` */
void convolution_free_pages(const struct convolution *convolution);

#endif
