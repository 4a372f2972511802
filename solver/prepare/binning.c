#include "solver/prepare/binning.h"

void binning_apply(struct sinogram *sinogram, size_t factor)
{
    size_t columns = sinogram->columns / factor;
    for (size_t view = 0; factor > 1 && view < sinogram->views; view++) {
        const float *line = sinogram->values + view * sinogram->columns;
        for (size_t column = 0; column < columns; column++) {
            double sum = 0;
            for (size_t i = 0; i < factor; i++) {
                sum += line[column * factor + i];
            }
            sinogram->values[view * columns + column] = (float)(sum / (double)factor);
        }
    }
    sinogram->columns = columns;
}

double binning_position(double position, size_t factor)
{
    return (position + 0.5) / (double)factor - 0.5;
}
