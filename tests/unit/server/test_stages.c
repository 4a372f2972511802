/* The places that the pipeline has for steps of preparation. */
#include "tests/support/dense.h"
#include "tests/support/fixture.h"
#include "tests/support/harness.h"
#include "tests/support/rig.h"

enum { SIZE = 16, VIEWS = 20, ROWS = 6, RAYS = VIEWS * SIZE };

static bool always(const struct prepare_scan *scan, const struct prepare_settings *settings)
{
    (void)scan;
    (void)settings;
    return true;
}

static size_t all_rows(const struct prepare_scan *scan, const struct prepare_settings *settings)
{
    return always(scan, settings) ? ROWS : 0;
}

static void *no_worker(const struct prepare_scan *scan, const struct prepare_settings *settings,
                       size_t rows, struct arena *arena)
{
    ck_assert(always(scan, settings) && rows == ROWS && arena_ready(arena));
    return NULL;
}

/* No step could do this from one row's sinogram. */
static void turn_upside_down(void *worker, const struct frame_pixels *frame)
{
    (void)worker;
    for (size_t i = 0; i < frame->rows / 2 * frame->columns; i++) {
        size_t mirror =
            (frame->rows - 1 - i / frame->columns) * frame->columns + i % frame->columns;
        float kept = frame->values[i];
        frame->values[i] = frame->values[mirror];
        frame->values[mirror] = kept;
    }
}

static struct finding tell(const struct prepare_scan *scan, const struct prepare_settings *settings)
{
    return finding_make(FINDING_RINGS, FINDING_CORRECTED, always(scan, settings), "Turned.");
}

static bool double_values(struct prepare_row *row, const struct prepare_settings *settings,
                          struct finding *finding, struct fault *fault)
{
    (void)settings;
    (void)fault;
    for (size_t i = 0; i < row->sinogram.views * row->sinogram.columns; i++) {
        row->sinogram.values[i] *= 2;
    }
    *finding = finding_make(FINDING_OUTLIERS, FINDING_CORRECTED, NAN, "%zu views were doubled",
                            row->sinogram.views);
    return true;
}

/* Row r is (r + 1) · scale times the phantom, counted from the top or from the bottom. */
static struct scan *graded_scan(bool upside_down, float scale)
{
    struct phantom phantom = rig_phantom(SIZE, SIZE, VIEWS, 0);
    float *rows = lasting_floats((size_t)ROWS * RAYS);
    for (size_t i = 0; i < (size_t)ROWS * RAYS; i++) {
        size_t row = upside_down ? ROWS - 1 - i / RAYS : i / RAYS;
        rows[i] = scale * (float)(row + 1) * phantom.sinogram[i % RAYS];
    }
    phantom.sinogram = rows;
    return fixture_scan(&phantom, ROWS, "");
}

START_TEST(steps_get_whole_frames_or_sinograms_as_they_declare)
{
    static const char *const parts[] = {"",
                                        ", 'rows': {'start': 4}, 'views': {'start': 1, 'step': 2}",
                                        ", 'rows': {'start': 1, 'stop': 5}, 'prepare': {'bin': 2}"};
    const struct frame_step frames = {all_rows, no_worker, turn_upside_down, tell, .local = false};
    const struct prepare_step flip = {NEEDS_FRAMES, .wanted = always, .frames = &frames};
    const struct prepare_step twice = {NEEDS_SINOGRAM, .wanted = always, .mend = double_values};
    const json_t *request = fixture_json("{'solver': {'preset': 'fbp'}%s}", parts[_i]);
    struct fixture_job job = {.threads = 2,
                              .steps = (const struct prepare_step *[]){&twice, &flip, NULL}};
    ASSERT_OK(fixture_try(&job, graded_scan(true, 1), request), job.fault);
    const struct fixture_job *plain = fixture_run(graded_scan(false, 2), request);
    ck_assert_double_lt(
        relative_gap_floats(job.image, plain->image, job.slices * job.size * job.size), 1e-6);
    assert_contains(
        json_string_value(json_array_get(job.warnings, json_array_size(job.warnings) - 1)),
        _i == 1 ? "10 views were doubled" : "20 views were doubled");
}

void test_suite(TCase *tests)
{
    tcase_add_loop_test(tests, steps_get_whole_frames_or_sinograms_as_they_declare, 0, 3);
}
