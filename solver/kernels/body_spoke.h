/* Reading and spreading the samples of a spoke; see spoke.h. The lanes run down a column of cells.
 */

enum { SPOKE_FLOATS = 2 * SPOKE_TAPS, SPOKE_VECTORS = SPOKE_FLOATS / LANES };

enum { SPOKE_RUN = 64 };

/* Where a run of samples lies. For the directions across and down, a sample is `rest` past the
 * phase `phase` of the window. */
struct patches {
    size_t count;
    float *cells[SPOKE_RUN]; /* the first of each sample's */
    int32_t phase[2][SPOKE_RUN];
    float rest[2][SPOKE_RUN];
    float imaginary_sign[SPOKE_RUN]; /* −1 where the cells hold the sample's conjugate */
};

/* This short loop runs far ahead of the sums, so many cells are on their way from memory at once.
 */
ALWAYS_INLINE void find_patches(const struct spoke_cells *cells, struct spoke spoke, size_t first,
                                size_t end, struct patches *restrict patches)
{
    const size_t length = cells->length, pitch = cells->pitch;
    float *corner = cells->origin - (SPOKE_TAPS / 2 - 1) * (pitch + 2);
    patches->count = end - first < SPOKE_RUN ? end - first : SPOKE_RUN;
    uint32_t fractions[2][SPOKE_RUN];
    for (size_t i = 0; i < patches->count; i++) {
        uint64_t across = spoke.across * (first + i), down = spoke.down * (first + i);
        patches->imaginary_sign[i] = 1;
        if (across >> 63) {
            across = -across;
            down = -down;
            patches->imaginary_sign[i] = -1;
        }
        /* In cells, times 2³². A column begins at −½. */
        uint64_t x = (across >> 32) * length, y = ((down >> 32) ^ (1U << 31)) * length;
        fractions[0][i] = (uint32_t)x;
        fractions[1][i] = (uint32_t)y;
        float *patch = patches->cells[i] = corner + (x >> 32) * pitch + 2 * (y >> 32);
        __builtin_prefetch(patch);
        __builtin_prefetch(patch + SPOKE_FLOATS - 1);
        __builtin_prefetch(patch + (SPOKE_TAPS - 1) * pitch);
        __builtin_prefetch(patch + (SPOKE_TAPS - 1) * pitch + SPOKE_FLOATS - 1);
    }
    for (size_t axis = 0; axis < 2; axis++) {
        for (size_t i = 0; i < patches->count; i++) {
            uint32_t rest = fractions[axis][i] & (UINT32_MAX >> SPOKE_PHASE_BITS);
            patches->phase[axis][i] = (int32_t)(fractions[axis][i] >> (32 - SPOKE_PHASE_BITS));
            patches->rest[axis][i] = (float)(int32_t)rest * (0x1p-32F * SPOKE_PHASES);
        }
    }
}

/* Each tap's weight, twice. */
union spoke_weights {
    vec parts[SPOKE_VECTORS];
    float taps[SPOKE_TAPS][2];
};

ALWAYS_INLINE union spoke_weights weigh_patch(const struct spoke_window *windows,
                                              const struct patches *patches, size_t axis, size_t i)
{
    const struct spoke_window *window = windows + patches->phase[axis][i];
    union spoke_weights weights;
    for (size_t part = 0; part < SPOKE_VECTORS; part++) {
        weights.parts[part] =
            v_load(window->weights + part * LANES) +
            v_all(patches->rest[axis][i]) * v_load(window->changes + part * LANES);
    }
    return weights;
}

static void read_spoke(const struct spoke_cells *cells, struct spoke spoke, struct range samples,
                       float *real, float *imaginary)
{
    typedef float two_cells __attribute__((vector_size(4 * sizeof(float))));
    const struct spoke_window *windows = cells->windows;
    const size_t pitch = cells->pitch;
    struct patches patches;
    for (size_t first = samples.begin; first < samples.end; first += SPOKE_RUN) {
        find_patches(cells, spoke, first, samples.end, &patches);
        union {
            vec parts[SPOKE_VECTORS];
            two_cells pairs[SPOKE_TAPS / 2];
        } sums[SPOKE_RUN];
        for (size_t i = 0; i < patches.count; i++) {
            union spoke_weights wide = weigh_patch(windows, &patches, 0, i),
                                tall = weigh_patch(windows, &patches, 1, i);
            for (size_t part = 0; part < SPOKE_VECTORS; part++) {
                const float *column = patches.cells[i] + part * LANES;
                vec even = v_all(wide.taps[0][0]) * v_load(column),
                    odd = v_all(wide.taps[1][0]) * v_load(column + pitch);
                for (size_t tap = 2; tap < SPOKE_TAPS; tap += 2) {
                    even += v_all(wide.taps[tap][0]) * v_load(column + tap * pitch);
                    odd += v_all(wide.taps[tap + 1][0]) * v_load(column + (tap + 1) * pitch);
                }
                sums[i].parts[part] = (even + odd) * tall.parts[part];
            }
        }
        for (size_t i = 0; i < patches.count; i++) {
            two_cells sum =
                (sums[i].pairs[0] + sums[i].pairs[2]) + (sums[i].pairs[1] + sums[i].pairs[3]);
            *real++ = sum[0] + sum[2];
            *imaginary++ = (sum[1] + sum[3]) * patches.imaginary_sign[i];
        }
    }
}

static void spread_spoke(const struct spoke_cells *cells, struct spoke spoke, struct range samples,
                         const float *real, const float *imaginary)
{
    /* Neighbouring samples share cells, and would wait for each other's stores. */
    enum { APART = 16 };
    static const float alternate[SPOKE_FLOATS + 1] = {1, 0, 1, 0, 1, 0, 1, 0, 1,
                                                      0, 1, 0, 1, 0, 1, 0, 1};
    const struct spoke_window *windows = cells->windows;
    const size_t pitch = cells->pitch;
    struct patches patches;
    for (size_t first = samples.begin; first < samples.end; first += SPOKE_RUN) {
        find_patches(cells, spoke, first, samples.end, &patches);
        for (size_t turn = 0; turn < SPOKE_RUN; turn++) {
            size_t i = turn % (SPOKE_RUN / APART) * APART + turn / (SPOKE_RUN / APART);
            if (i >= patches.count) {
                continue;
            }
            union spoke_weights wide = weigh_patch(windows, &patches, 0, i),
                                tall = weigh_patch(windows, &patches, 1, i);
            vec re = v_all(real[i]), im = v_all(imaginary[i] * patches.imaginary_sign[i]);
            float *patch = patches.cells[i];
            for (size_t part = 0; part < SPOKE_VECTORS; part++) {
                const float *is_real = alternate + part * LANES;
                vec stroke = tall.parts[part] * (re * v_load(is_real) + im * v_load(is_real + 1));
                vec sums[SPOKE_TAPS]; /* all loads come first, so that none waits for a store */
                for (size_t tap = 0; tap < SPOKE_TAPS; tap++) {
                    sums[tap] = v_load(patch + part * LANES + tap * pitch) +
                                v_all(wide.taps[tap][0]) * stroke;
                }
                for (size_t tap = 0; tap < SPOKE_TAPS; tap++) {
                    v_store(patch + part * LANES + tap * pitch, sums[tap]);
                }
            }
        }
        real += patches.count;
        imaginary += patches.count;
    }
}
