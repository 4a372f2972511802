#include "solver/prox/band.h"

#include "solver/base/memory.h"

static size_t width_at(const struct band *band, size_t row)
{
    return size_min(band->width, band->count - 1 - row);
}

/* Each row ends as 1/d and the column of L under it. */
void band_factor(const struct band *band)
{
    size_t pitch = band->width + 1;
    for (size_t i = 0; i < band->count; i++) {
        double *row = band->values + i * pitch;
        size_t width = width_at(band, i);
        row[0] = row[0] > 0 ? 1 / row[0] : 0;
        for (size_t k = 1; k <= width; k++) {
            double *restrict later = row + k * pitch;
            double factor = row[k] * row[0];
            for (size_t j = k; j <= width; j++) {
                later[j - k] -= factor * row[j];
            }
            row[k] = factor;
        }
    }
}

void band_solve(const struct band *factors, double *x)
{
    size_t pitch = factors->width + 1;
    for (size_t i = 0; i < factors->count; i++) {
        const double *row = factors->values + i * pitch;
        for (size_t k = 1; k <= width_at(factors, i); k++) {
            x[i + k] -= row[k] * x[i];
        }
    }
    for (size_t i = factors->count; i-- > 0;) {
        const double *row = factors->values + i * pitch;
        double value = x[i] * row[0];
        for (size_t k = width_at(factors, i); k > 0; k--) {
            value -= row[k] * x[i + k];
        }
        x[i] = value;
    }
}

void band_multiply(const struct band *band, const double *x, double *out)
{
    for (size_t i = 0; i < band->count; i++) {
        out[i] = band->values[i * (band->width + 1)] * x[i];
    }
    for (size_t i = 0; i < band->count; i++) {
        const double *row = band->values + i * (band->width + 1);
        for (size_t k = 1; k <= width_at(band, i); k++) {
            out[i] += row[k] * x[i + k];
            out[i + k] += row[k] * x[i];
        }
    }
}

/* What elimination carries from one row to the next. */
struct front {
    double inverse, value;
};

/* Eliminates the row before `i`, whose link to it is `link`; leaves 1/pivot and the scaled value.
 */
static inline struct front eliminate(struct front front, double link, double *diagonal, double *x)
{
    double inverse = 1 / (*diagonal - link * link * front.inverse);
    *diagonal = inverse;
    *x = (*x - link * front.value) * inverse;
    return (struct front){inverse, *x};
}

/* Eliminates from both ends at once: each is a chain of divisions, and two chains overlap. */
void tridiagonal_solve(size_t count, double *diagonal, const float *above, double *x)
{
    size_t last = count - 1, middle = count / 2, pairs = last - middle;
    struct front top = {0, 0}, bottom = {0, 0};
    double top_link = 0, bottom_link = 0;
    for (size_t i = 0; i < middle; i++) {
        top = eliminate(top, top_link, &diagonal[i], &x[i]);
        top_link = above[i];
        if (i < pairs) {
            bottom = eliminate(bottom, bottom_link, &diagonal[last - i], &x[last - i]);
            bottom_link = above[last - i - 1];
        }
    }
    diagonal[middle] -= bottom_link * bottom_link * bottom.inverse;
    x[middle] -= bottom_link * bottom.value;
    double up = eliminate(top, top_link, &diagonal[middle], &x[middle]).value, down = up;
    for (size_t k = 1; k <= middle; k++) {
        size_t i = middle - k, j = middle + k;
        up = x[i] -= above[i] * diagonal[i] * up;
        if (k <= pairs) {
            down = x[j] -= above[j - 1] * diagonal[j] * down;
        }
    }
}
