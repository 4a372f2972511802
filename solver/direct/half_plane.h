/* The spectrum of one image, on a grid so fine that a small window interpolates it anywhere: the
 * middle step of a non-uniform Fourier transform. The image is divided by the window's transform,
 * which undoes the window's blur. Its origin is the pixel (size/2, size/2).
 *
 * A half plane belongs to its team's leader, and gives the same bits for any size of team. It keeps
 * nothing from one use to the next, so several users may share it. */
#ifndef RIPGD_SOLVER_DIRECT_HALF_PLANE_H
#define RIPGD_SOLVER_DIRECT_HALF_PLANE_H

#include "solver/base/thread_team.h"
#include "solver/geometry/grid.h"
#include "solver/kernels/spoke.h"

struct half_plane;

/* For one slice. Borrows the team. NULL if the arena fails. */
struct half_plane *half_plane_create(const struct grid *grid, struct thread_team *team,
                                     struct arena *arena);

/* For the kernels read_spoke and spread_spoke. */
const struct spoke_cells *half_plane_cells(const struct half_plane *plane);

/* A sample that is read at the frequency f is then Σ pixel · exp(−2πi f·place). */
void half_plane_from_image(struct half_plane *plane, const float *image);

/* The adjoint: clear, spread samples, and each pixel becomes Re Σ sample · exp(2πi f·place). That
 * spoils the cells. */
void half_plane_clear(struct half_plane *plane);
void half_plane_to_image(struct half_plane *plane, float *image);

/* Gives the cells' memory back to the system until they are next used. */
void half_plane_free_pages(struct half_plane *plane);

#endif
