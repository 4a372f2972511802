/* One row solved as a job would solve it, for comparing what a back-projection does not show. */
#ifndef RIPGD_SERVER_PICTURES_SOLVED_TRIAL_H
#define RIPGD_SERVER_PICTURES_SOLVED_TRIAL_H

#include "server/pictures/dataset_picture.h"

/* As dataset_picture_trial_of, with the request's own solver. A cone's row is solved as a fan. It
 * is finished early after 20 s, and then warns. */
bool solved_trial(struct service *service, const json_t *request, struct trial_report *report,
                  struct picture *picture, struct fault *fault);

#endif
