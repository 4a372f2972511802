/* The angles of a tilt series, and what else the text files beside it say. */
#ifndef RIPGD_STORAGE_READERS_MRC_COMPANIONS_H
#define RIPGD_STORAGE_READERS_MRC_COMPANIONS_H

#include "storage/readers/mrc/header.h"
#include "storage/readers/recording.h"

/* Gives the views their angles from angles_path, else a .tlt, a .rawtlt, an .mdoc or a titled list,
 * if there is one. An .mdoc also fills in the pixel and the axis that the header lacks. */
bool mrc_read_companions(struct recording *recording, struct mrc_header *header,
                         struct fault *fault);

#endif
