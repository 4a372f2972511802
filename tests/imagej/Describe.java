import ij.ImagePlus;
import ij.io.Opener;
import ij.measure.Calibration;

/** Prints a line of JSON for each file, with what ImageJ's File > Open makes of it. */
public class Describe {
    public static void main(String[] paths) {
        for (String path : paths) {
            ImagePlus image = new Opener().openImage(path);
            Calibration scale = image.getCalibration();
            image.setSlice(image.getStackSize());
            System.out.printf(
                "{\"shape\": [%d, %d, %d], \"voxel\": [%s, %s, %s], \"unit\": \"%s\", "
                    + "\"origin\": [%s, %s, %s], \"value\": %s}%n",
                image.getNSlices(), image.getHeight(), image.getWidth(), scale.pixelDepth,
                scale.pixelHeight, scale.pixelWidth, scale.getUnit().replace("\u00b5", "u"),
                scale.getZ(0), scale.getY(0), scale.getX(0),
                image.getProcessor().getPixelValue(11, 7));
        }
    }
}
