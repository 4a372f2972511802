/* The full-field microscope FXI at NSLS-II. */
#include "storage/readers/hdf5/layout.h"
#include "storage/readers/hdf5/propagation.h"

enum { CAMERA_COLUMNS = 2560, MAX_BINNING = 8 };

static bool locate(struct tree *tree, const char *wanted, struct places *places)
{
    (void)wanted;
    if (!LAYOUT_PICK(tree, places->data, "/", "img_tomo")) {
        return false;
    }
    LAYOUT_PICK_PART(tree, places->angles, "/", "angle");
    LAYOUT_PICK_PART(tree, places->flats[SERIES_BEFORE], "/", "img_bkg", "img_bkg_avg");
    LAYOUT_PICK_PART(tree, places->darks[SERIES_BEFORE], "/", "img_dark", "img_dark_avg");
    return true;
}

/* The stated pixel ignores binning, so frames narrower than the camera draw a warning. */
static bool describe(struct tree *tree, const struct places *places, struct recording *recording,
                     struct fault *fault)
{
    (void)places;
    struct pitch pitch = {0};
    propagation_read_energy(tree, "/", "X_eng", "keV", recording);
    if (!quantity_length(tree, "/", "Pixel Size", "nm", LENGTH_SIZE, &pitch.column, fault)) {
        return false;
    }
    size_t columns = recording_shape(recording).columns;
    size_t binning = CAMERA_COLUMNS % columns == 0 ? CAMERA_COLUMNS / columns : 0;
    if (pitch.column > 0 && binning > 1 && binning <= MAX_BINNING) {
        reading_warn(tree->reading,
                     "/Pixel Size (%g nm) is that of the camera's %d columns. If these %zu are "
                     "binned, set detector_pixel in the job's geometry to %g.",
                     1e6 * pitch.column, CAMERA_COLUMNS, columns, (double)binning * pitch.column);
    }
    return lengths_set_pitch(recording, pitch, NO_BINNING, fault);
}

const struct layout layout_fxi = {"fxi", locate, NULL, describe, NULL};
