#include "solver/method/ncp.h"

#include <math.h>

#include "solver/base/spectrum.h"

struct ncp {
    size_t columns;
    struct spectrum spectrum; /* padded to a length that FFTW transforms without allocating */
};

struct ncp *ncp_create(size_t columns, struct arena *arena)
{
    struct ncp *ncp = arena_record(arena, 1, sizeof *ncp);
    if (ncp) {
        ncp->columns = columns;
        spectrum_init(&ncp->spectrum, spectrum_good_length(columns), arena);
    }
    return ncp;
}

static double power_at(const struct spectrum *spectrum, size_t bin)
{
    double real = spectrum->values[bin][0], imaginary = spectrum->values[bin][1];
    return real * real + imaginary * imaginary;
}

/* Subtracts the mean, which the zero padding would spread over the low frequencies. */
static void load_line(const struct ncp *ncp, const float *line)
{
    double sum = 0;
    for (size_t i = 0; i < ncp->columns; i++) {
        sum += line[i];
    }
    float mean = (float)(sum / (double)ncp->columns);
    for (size_t i = 0; i < ncp->columns; i++) {
        ncp->spectrum.signal[i] = line[i] - mean;
    }
}

double ncp_distance(struct ncp *ncp, const float *residual, size_t lines)
{
    const struct spectrum *spectrum = &ncp->spectrum;
    double sum = 0;
    for (size_t line = 0; line < lines; line++) {
        load_line(ncp, residual + line * ncp->columns);
        fftwf_execute(spectrum->forward);
        double total = 0, so_far = 0, squares = 0;
        for (size_t bin = 1; bin < spectrum->bins; bin++) {
            total += power_at(spectrum, bin);
        }
        for (size_t bin = 1; total > 0 && bin < spectrum->bins; bin++) {
            so_far += power_at(spectrum, bin);
            double gap = so_far / total - (double)bin / (double)(spectrum->bins - 1);
            squares += gap * gap;
        }
        sum += sqrt(squares);
    }
    return sum / (double)lines;
}
