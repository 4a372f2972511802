/* A look at one file that reads no frames, for whoever must tell which files make a scan. It runs
 * in the confined child, and gives an object with those of these members that apply:
 *
 *   complete       it holds frames and their angles
 *   links          {PATH: whether it holds the views} for the files that it uses: real paths, or as
 *                  the file spells them if they are missing
 *   open           its writer has not closed it
 *   shared         and lets others read meanwhile (SWMR). Then also: `views` that are written and
 *                  have angles, `declared` views, and the `values` of a frame
 *   pages          of a TIFF
 *   settings       a scanner's settings file near a TIFF, and `kin` if they are named alike
 *
 * Paths are escaped by folder_escape. The parent trusts none of it. */
#ifndef RIPGD_STORAGE_INGEST_SURVEY_H
#define RIPGD_STORAGE_INGEST_SURVEY_H

#include "storage/readers/reading.h"

/* A new reference. */
json_t *survey_file(struct reading *reading, const char *path, struct fault *fault);

#endif
