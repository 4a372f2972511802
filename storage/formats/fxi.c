/* The full-field microscope FXI at NSLS-II. */
#include "storage/formats/layout.h"

static bool locate(struct source *source, const char *wanted, struct plan *plan)
{
    (void)wanted;
    LAYOUT_PICK(source, plan->angles, "/", "angle");
    LAYOUT_PICK(source, plan->flats[PLAN_BEFORE], "/", "img_bkg", "img_bkg_avg");
    LAYOUT_PICK(source, plan->darks[PLAN_BEFORE], "/", "img_dark", "img_dark_avg");
    return LAYOUT_PICK(source, plan->data, "/", "img_tomo");
}

const struct layout layout_fxi = {"fxi", locate, NULL, NULL};
