/* What phase retrieval needs of a file: the beam's energy, and the way from the sample to the
 * detector. Few jobs use them, so one that cannot be read is left out in silence: a job that needs
 * it then asks for it by name. */
#ifndef RIPGD_STORAGE_READERS_HDF5_PROPAGATION_H
#define RIPGD_STORAGE_READERS_HDF5_PROPAGATION_H

#include "storage/readers/hdf5/value.h"
#include "storage/readers/recording.h"

/* Each leaves a value that the recording has already. `unit` is taken where the file states none.
 */
void propagation_read_energy(struct tree *tree, const char *owner, const char *name,
                             const char *unit, struct recording *recording);
void propagation_read_distance(struct tree *tree, const char *owner, const char *name,
                               const char *unit, struct recording *recording);

#endif
