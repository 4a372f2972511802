/* Pictures of a dataset. Each fills a zeroed picture, whose values the caller frees. An index of
 * SIZE_MAX stands for the default. They block, and are safe from any thread. */
#ifndef RIPGD_SERVER_PICTURES_DATASET_PICTURE_H
#define RIPGD_SERVER_PICTURES_DATASET_PICTURE_H

#include "server/pictures/picture.h"
#include "server/pipeline/trial.h"
#include "server/service/service.h"

/* A row's sinogram, by default the middle one's; or a view's projection, by default the first. */
bool dataset_picture_plane(struct service *service, const char *dataset, bool by_row, size_t index,
                           struct picture *picture, struct fault *fault);

/* A quick slice about *center, which is NaN to leave it to the file or the data, and is set to the
 * one that was used. `geometry` is an uploaded geometry's id, or NULL. */
bool dataset_picture_trial(struct service *service, const char *dataset, const char *geometry,
                           size_t row, double *center, struct picture *picture,
                           struct fault *fault);

/* The same for a job request's preview row, with its geometry, views and preparation. The request's
 * solver is replaced. */
bool dataset_picture_trial_of(struct service *service, json_t *request, struct trial_report *report,
                              struct picture *picture, struct fault *fault);

#endif
