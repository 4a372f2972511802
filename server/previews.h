/* A look at a dataset. Each fills a picture whose values the caller frees. An index of SIZE_MAX
 * stands for the default. They block, and are safe from any thread. */
#ifndef RIPGD_SERVER_PREVIEWS_H
#define RIPGD_SERVER_PREVIEWS_H

#include "server/picture.h"
#include "server/service.h"

/* By default the middle row, and the first view. */
bool previews_sinogram(struct service *service, const char *dataset, size_t row,
                       struct picture *picture, struct fault *fault);
bool previews_projection(struct service *service, const char *dataset, size_t view,
                         struct picture *picture, struct fault *fault);

/* A quick slice about *center, which is NaN to leave it to the file or the data, and is set to the
 * one that was used. `geometry` is an uploaded geometry's id, or NULL. */
bool previews_trial(struct service *service, const char *dataset, const char *geometry, size_t row,
                    double *center, struct picture *picture, struct fault *fault);

/* The same for a job request's preview row, with its geometry, views and preparation. The request's
 * solver is replaced, and *center is only set. */
bool previews_trial_of(struct service *service, json_t *request, double *center,
                       struct picture *picture, struct fault *fault);

#endif
