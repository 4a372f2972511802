/* Reading and spreading the samples of a spoke; see spoke.h. The lanes run down a column of cells.
 */

enum { SPOKE_FLOATS = 2 * SPOKE_TAPS, SPOKE_VECTORS = SPOKE_FLOATS / LANES };

/* The cells that one sample stands for. */
struct patch {
    float *cells;
    float wide[SPOKE_FLOATS]; /* the weight of column i is at 2i */
    vec tall[SPOKE_VECTORS];
    float imaginary_sign; /* −1 where the cells hold the sample's conjugate */
};

/* `place` is in cells, times 2³². */
ALWAYS_INLINE vec spoke_weights(const struct spoke_cells *cells, uint64_t place, size_t part)
{
    const struct spoke_window *window =
        cells->windows + ((uint32_t)place >> (32 - SPOKE_PHASE_BITS));
    float rest = (float)(int32_t)((uint32_t)place & (UINT32_MAX >> SPOKE_PHASE_BITS)) *
                 (0x1p-32F * SPOKE_PHASES);
    return v_load(window->weights + part * LANES) +
           v_all(rest) * v_load(window->changes + part * LANES);
}

ALWAYS_INLINE void find_patch(const struct spoke_cells *cells, struct spoke spoke, size_t sample,
                              struct patch *patch)
{
    uint64_t across = spoke.across * sample, down = spoke.down * sample;
    patch->imaginary_sign = 1;
    if (across >> 63) {
        across = -across;
        down = -down;
        patch->imaginary_sign = -1;
    }
    uint64_t x = (across >> 32) * cells->length, y = ((down >> 32) ^ (1U << 31)) * cells->length;
    patch->cells = cells->origin + (x >> 32) * cells->pitch + 2 * (y >> 32) -
                   (SPOKE_TAPS / 2 - 1) * (cells->pitch + 2);
    for (size_t part = 0; part < SPOKE_VECTORS; part++) {
        v_store(patch->wide + part * LANES, spoke_weights(cells, x, part));
        patch->tall[part] = spoke_weights(cells, y, part);
    }
}

static void read_spoke(const struct spoke_cells *shared, struct spoke spoke, struct range samples,
                       float *real, float *imaginary)
{
    typedef float two_cells __attribute__((vector_size(4 * sizeof(float))));
    const struct spoke_cells cells = *shared; /* a copy, which no store can change */
    for (size_t sample = samples.begin; sample < samples.end; sample++) {
        struct patch patch;
        find_patch(&cells, spoke, sample, &patch);
        union {
            vec parts[SPOKE_VECTORS];
            two_cells pairs[SPOKE_TAPS / 2];
        } sums;
        for (size_t part = 0; part < SPOKE_VECTORS; part++) {
            const float *column = patch.cells + part * LANES;
            vec sum = v_all(patch.wide[0]) * v_load(column);
            for (size_t tap = 1; tap < SPOKE_TAPS; tap++) {
                sum += v_all(patch.wide[2 * tap]) * v_load(column + tap * cells.pitch);
            }
            sums.parts[part] = sum * patch.tall[part];
        }
        two_cells sum = (sums.pairs[0] + sums.pairs[2]) + (sums.pairs[1] + sums.pairs[3]);
        real[sample - samples.begin] = sum[0] + sum[2];
        imaginary[sample - samples.begin] = (sum[1] + sum[3]) * patch.imaginary_sign;
    }
}

static void spread_spoke(const struct spoke_cells *shared, struct spoke spoke, struct range samples,
                         const float *real, const float *imaginary)
{
    /* Neighbouring samples share cells, and would wait for each other's stores. */
    enum { APART = 16 };
    static const float alternate[SPOKE_FLOATS + 1] = {1, 0, 1, 0, 1, 0, 1, 0, 1,
                                                      0, 1, 0, 1, 0, 1, 0, 1};
    const struct spoke_cells cells = *shared;
    for (size_t first = 0; first < APART; first++) {
        for (size_t i = first; i < samples.end - samples.begin; i += APART) {
            struct patch patch;
            find_patch(&cells, spoke, samples.begin + i, &patch);
            vec re = v_all(real[i]), im = v_all(imaginary[i] * patch.imaginary_sign);
            for (size_t part = 0; part < SPOKE_VECTORS; part++) {
                const float *is_real = alternate + part * LANES;
                vec stroke = patch.tall[part] * (re * v_load(is_real) + im * v_load(is_real + 1));
                for (size_t tap = 0; tap < SPOKE_TAPS; tap++) {
                    float *column = patch.cells + part * LANES + tap * cells.pitch;
                    v_store(column, v_load(column) + v_all(patch.wide[2 * tap]) * stroke);
                }
            }
        }
    }
}
