/* What the kernels for the Fourier domain work on: an image's spectrum on an oversampled grid of
 * cells, and a line of evenly spaced samples through its origin. A sample lies between cells, and
 * stands for the SPOKE_TAPS × SPOKE_TAPS nearest, weighed by a smooth window. */
#ifndef RIPGD_SOLVER_KERNELS_SPOKE_H
#define RIPGD_SOLVER_KERNELS_SPOKE_H

#include <stddef.h>
#include <stdint.h>

enum { SPOKE_TAPS = 8, SPOKE_PHASE_BITS = 7, SPOKE_PHASES = 1 << SPOKE_PHASE_BITS };

/* The window's weights for a sample that is phase/SPOKE_PHASES past a cell, and their change up to
 * the next phase. Each is there twice, for a cell's real and imaginary part. */
struct spoke_window {
    float weights[2 * SPOKE_TAPS], changes[2 * SPOKE_TAPS];
};

/* Complex cells, column by column. A column has the frequencies from −½ to ½ cycle a pixel down the
 * image, and the columns those from 0 to ½ across it; the rest are their conjugates. There are at
 * least SPOKE_TAPS/2 more cells all round. */
struct spoke_cells {
    float *origin;                      /* the cell of (0, −½) */
    size_t length;                      /* cells to a cycle a pixel */
    size_t pitch;                       /* floats from one column to the next */
    const struct spoke_window *windows; /* for each phase */
};

/* Sample k has the frequency k·(across, down), in cycles a pixel times 2⁶⁴. So the product wraps
 * just where the spectrum repeats. */
struct spoke {
    uint64_t across, down;
};

#endif
