/* The full-field microscope FXI at NSLS-II. */
#include "storage/formats/layout.h"
#include "storage/formats/lengths.h"

enum { CAMERA_COLUMNS = 2560, MAX_BINNING = 8 };

static bool locate(struct source *source, const char *wanted, struct plan *plan)
{
    (void)wanted;
    LAYOUT_PICK(source, plan->angles, "/", "angle");
    LAYOUT_PICK(source, plan->flats[PLAN_BEFORE], "/", "img_bkg", "img_bkg_avg");
    LAYOUT_PICK(source, plan->darks[PLAN_BEFORE], "/", "img_dark", "img_dark_avg");
    return LAYOUT_PICK(source, plan->data, "/", "img_tomo");
}

/* The beamline's exporter divides the camera's pixel by the magnification, whatever the binning. */
static bool describe(struct source *source, const struct plan *plan, struct recording *recording,
                     struct fault *fault)
{
    (void)plan;
    struct pitch pitch = {0};
    if (!lengths_read(source, "/", "Pixel Size", "nm", &pitch.column, fault)) {
        return false;
    }
    size_t columns = recording_shape(recording).columns;
    size_t binning = CAMERA_COLUMNS % columns == 0 ? CAMERA_COLUMNS / columns : 0;
    if (pitch.column > 0 && binning > 1 && binning <= MAX_BINNING) {
        source_warn(source,
                    "/Pixel Size (%g nm) is that of the camera's %d columns. If these %zu are "
                    "binned, set detector_pixel in the job's geometry to %g.",
                    1e6 * pitch.column, CAMERA_COLUMNS, columns, (double)binning * pitch.column);
    }
    return lengths_set_pitch(source, recording, pitch, NO_BINNING, fault);
}

const struct layout layout_fxi = {"fxi", locate, NULL, describe, NULL};
