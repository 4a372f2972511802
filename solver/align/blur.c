#include "solver/align/blur.h"

#include <math.h>

enum { ROUNDS = 2 };

/* A round is x += a·(previous − x), there and back, which has the variance 2a / (1 − a)². */
static float decay_of(double deviation)
{
    double variance = deviation * deviation / ROUNDS;
    return (float)(1 + (1 - sqrt(1 + 2 * variance)) / variance);
}

/* `lanes` lines side by side, which lets the processor work on several at once. */
static void smooth(float *values, size_t count, size_t step, size_t lanes, size_t lane_step,
                   float a)
{
    for (int pass = 0; pass < 2 * ROUNDS; pass++) {
        ptrdiff_t along = pass % 2 ? -(ptrdiff_t)step : (ptrdiff_t)step;
        float *before = pass % 2 ? values + (count - 1) * step : values;
        for (size_t k = 1; k < count; k++, before += along) {
            float *restrict now = before + along;
            for (size_t i = 0; i < lanes * lane_step; i += lane_step) {
                now[i] += a * (before[i] - now[i]);
            }
        }
    }
}

void picture_blur(const struct picture *picture, double across, double down)
{
    enum { LANES = 8 };
    size_t rows = picture->rows, columns = picture->columns;
    for (size_t row = 0; across > 0 && row < rows; row += LANES) {
        smooth(picture->values + row * columns, columns, 1, rows - row < LANES ? rows - row : LANES,
               columns, decay_of(across));
    }
    if (down > 0) {
        smooth(picture->values, rows, columns, columns, 1, decay_of(down));
    }
}

void picture_slopes(const struct picture *picture, float *across, float *down)
{
    size_t rows = picture->rows, columns = picture->columns;
    for (size_t row = 0; row < rows; row++) {
        const float *line = picture->values + row * columns;
        const float *above = row > 0 ? line - columns : line;
        const float *below = row + 1 < rows ? line + columns : line;
        float share = row > 0 && row + 1 < rows ? 0.5F : 1;
        for (size_t i = 0; i < columns; i++) {
            size_t left = i - (i > 0), right = i + (i + 1 < columns);
            *across++ = (line[right] - line[left]) * (right - left == 2 ? 0.5F : 1);
            *down++ = (below[i] - above[i]) * share;
        }
    }
}
