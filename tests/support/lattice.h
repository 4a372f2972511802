/* The regularizers on a plain image or volume, pixel by pixel and in double precision. */
#ifndef RIPGD_TESTS_SUPPORT_LATTICE_H
#define RIPGD_TESTS_SUPPORT_LATTICE_H

#include "solver/method/settings.h"

struct lattice {
    size_t size, slices;
    size_t dimensions; /* 3 where TV also takes differences between slices */
};

double lattice_psi(enum regularizer_kind kind, struct lattice lattice, const double *x);
void lattice_gradient(const struct regularizer_settings *psi, struct lattice lattice,
                      const double *at, double *gradient);

/* x = argmin weight·ψ(u) + ‖T⁻¹(u − x)‖²/2, where `t` is T's diagonal. */
void lattice_denoise(enum regularizer_kind kind, struct lattice lattice, const double *t,
                     double weight, double *x);

#endif
