/* A reconstruction that is abandoned and taken up again, or asked to finish. */
#include <fcntl.h>
#include <stdatomic.h>
#include <stdio.h>
#include <unistd.h>

#include "solver/base/memory.h"
#include "solver/base/text.h"
#include "storage/base/files.h"
#include "storage/result/result.h"
#include "tests/support/dense.h"
#include "tests/support/fixture.h"
#include "tests/support/harness.h"
#include "tests/support/rig.h"

enum { SIZE = 24, PIXELS = SIZE * SIZE, ROWS = 4, VALUES = ROWS * PIXELS, CYCLES = 400 };

/* When to say what. */
struct script {
    enum reconstruction_wish wish;
    size_t after_cycle, after_rows;
    bool after_checkpoint;
    atomic_bool due;
    size_t first_done; /* the count in the first rows event */
};

static enum reconstruction_wish on_wish(void *context)
{
    const struct script *script = ((struct fixture_job *)context)->context;
    return script->due ? script->wish : RECONSTRUCTION_CONTINUE;
}

static void on_cycle(void *context, const json_t *data, const float *image, size_t size)
{
    (void)data;
    (void)image;
    (void)size;
    const struct fixture_job *job = context;
    struct script *script = job->context;
    char state[128];
    text_format(state, sizeof state, "%s/slice-2.state", job->folder);
    if (json_array_size(job->history) == script->after_cycle ||
        (script->after_checkpoint && access(state, F_OK) == 0)) {
        script->due = true;
    } else if (script->after_checkpoint) {
        usleep(20000); /* checkpoints go by the clock, so this job must be a slow one */
    }
}

static void on_rows(void *context, size_t done, size_t total)
{
    (void)total;
    struct script *script = ((struct fixture_job *)context)->context;
    script->first_done = script->first_done ? script->first_done : done;
    script->due = script->due || done == script->after_rows;
}

static struct fixture_job scripted(struct script *script)
{
    return (struct fixture_job){.observer = {.wish = on_wish, .cycle = on_cycle, .rows = on_rows},
                                .context = script};
}

static struct scan *noisy_stack(void)
{
    struct phantom phantom = rig_phantom(SIZE, SIZE, 20, 0);
    float *stack = lasting_uniform((size_t)ROWS * SIZE * 20, -0.1, 0.1, 1);
    for (size_t i = 0; i < (size_t)ROWS * SIZE * 20; i++) {
        stack[i] += phantom.sinogram[i % ((size_t)SIZE * 20)];
    }
    phantom.sinogram = stack;
    return fixture_scan(&phantom, ROWS, "'detector_pixel': 0.3");
}

/* The centre, the weight and the step are left to the data, so a resumed job must recall them. */
static json_t *request_for(size_t cycles)
{
    return fixture_json("{'solver': {'order': 'shuffle', 'stop': {'cycles': %zu}}}", cycles);
}

static void abandon(struct fixture_job *job, const struct scan *scan)
{
    ck_assert(!fixture_try(job, scan, request_for(CYCLES)));
    ck_assert_int_eq(job->fault.kind, FAULT_INTERRUPTED);
    ck_assert_int_ne(access(job->output, F_OK), 0);
    *(struct script *)job->context = (struct script){0};
}

static void assert_resumes(struct fixture_job *job, const struct scan *scan)
{
    const struct fixture_job *whole = fixture_run(scan, request_for(CYCLES));
    ASSERT_OK(fixture_try(job, scan, request_for(CYCLES)), job->fault);
    ck_assert_double_eq(relative_gap_floats(job->image, whole->image, VALUES), 0);
    ck_assert(json_equal(job->resolved, whole->resolved));
    ck_assert_str_eq(job->outcome.stop_reason, "cycles");
    ck_assert_uint_eq(job->outcome.cycle, CYCLES);
    ck_assert_double_eq(job->outcome.residual_norm, whole->outcome.residual_norm);
}

START_TEST(rows_that_are_done_are_not_done_again)
{
    const struct scan *scan = noisy_stack();
    struct script script = {RECONSTRUCTION_ABANDON, .after_rows = 2};
    struct fixture_job job = scripted(&script);
    abandon(&job, scan);
    job.threads = 2;
    assert_resumes(&job, scan);
    ck_assert_uint_eq(script.first_done, 3);
    ck_assert_uint_eq(json_array_size(job.history), 0);
}

START_TEST(a_slice_goes_on_from_its_checkpoint)
{
    const struct scan *scan = noisy_stack();
    struct script script = {RECONSTRUCTION_ABANDON, .after_checkpoint = true};
    struct fixture_job job = scripted(&script);
    abandon(&job, scan);
    size_t saved = json_array_size(job.history) - 1;
    assert_resumes(&job, scan);
    ck_assert_uint_gt(saved, 0);
    ck_assert_uint_eq(json_array_size(job.history), CYCLES - saved);
}

START_TEST(a_pause_saves_the_cycle_in_progress)
{
    const struct scan *scan = noisy_stack();
    struct script script = {RECONSTRUCTION_PAUSE, .after_cycle = 3};
    struct fixture_job job = scripted(&script);
    job.threads = (size_t)_i;
    abandon(&job, scan);
    assert_resumes(&job, scan);
    ck_assert_uint_eq(json_array_size(job.history), CYCLES - 3);
}

START_TEST(a_damaged_checkpoint_costs_only_time)
{
    const struct scan *scan = noisy_stack();
    struct script script = {RECONSTRUCTION_ABANDON, .after_rows = 2};
    struct fixture_job job = scripted(&script);
    abandon(&job, scan);
    char path[128];
    text_format(path, sizeof path, "%s/%s", job.folder, _i % 2 ? "result.h5" : "progress.json");
    ck_assert_int_eq(_i / 2 ? remove(path) : truncate(path, 100), 0);
    assert_resumes(&job, scan);
}

/* The file keeps its length, as after a power cut, or in a copy of a folder in use. */
static void zero_bytes(const struct fixture_job *job, const char *name, size_t offset, size_t bytes)
{
    static const char zeros[PIXELS * sizeof(float)];
    struct fault fault;
    size_t length;
    int file = files_open(job->folder, name, O_WRONLY, &fault);
    ASSERT_OK(file >= 0 && files_size(file, &length, &fault) &&
                  files_write(file, zeros, bytes, size_min(offset, length - bytes), &fault),
              fault);
    close(file);
}

START_TEST(a_slice_that_the_result_has_lost_is_done_again_and_no_other)
{
    const struct scan *scan = noisy_stack();
    struct script script = {RECONSTRUCTION_ABANDON, .after_rows = 3};
    struct fixture_job job = scripted(&script);
    abandon(&job, scan);
    char path[128];
    text_format(path, sizeof path, "%s/result.h5", job.folder);
    struct result *result = result_open(path, true, &job.fault);
    ASSERT_OK(result, job.fault);
    size_t slice_bytes = PIXELS * sizeof(float);
    zero_bytes(&job, "result.h5", result_offset(result) + (size_t)_i * slice_bytes, slice_bytes);
    result_close(result);
    assert_resumes(&job, scan);
    ck_assert_uint_eq(script.first_done, 3);
    ck_assert_uint_eq(json_array_size(job.history), _i == 2 ? CYCLES : 0); /* the preview's */
}

START_TEST(a_checkpoint_with_a_zeroed_tail_is_not_believed)
{
    static const char *const names[] = {"slice-2.state", "progress.json", "result.h5.undo"};
    const struct scan *scan = noisy_stack();
    struct script script = {RECONSTRUCTION_PAUSE, .after_cycle = 3};
    struct fixture_job job = scripted(&script);
    abandon(&job, scan);
    zero_bytes(&job, names[_i], _i == 2 ? 1024 : SIZE_MAX, 1024);
    assert_resumes(&job, scan);
    ck_assert_uint_eq(json_array_size(job.history), CYCLES);
}

START_TEST(it_can_be_abandoned_before_it_has_decided)
{
    const struct scan *scan = noisy_stack();
    struct script script = {RECONSTRUCTION_ABANDON, .due = true};
    struct fixture_job job = scripted(&script);
    abandon(&job, scan);
    assert_resumes(&job, scan);
}

START_TEST(finishing_gives_every_row_the_cycles_of_the_preview)
{
    const struct scan *scan = noisy_stack();
    struct script script = {RECONSTRUCTION_FINISH, .after_cycle = 3};
    struct fixture_job job = scripted(&script);
    ASSERT_OK(fixture_try(&job, scan, request_for(CYCLES)), job.fault);
    ck_assert_str_eq(job.outcome.stop_reason, "finish");
    ck_assert_uint_eq(job.outcome.cycle, 3);
    json_object_set(json_object_get(job.resolved, "solver"), "stop", fixture_json("{'cycles': 3}"));
    ck_assert_double_eq(
        relative_gap_floats(job.image, fixture_run(scan, job.resolved)->image, VALUES), 0);
}

START_TEST(finishing_after_the_preview_says_so)
{
    struct script script = {RECONSTRUCTION_FINISH, .after_rows = 1};
    struct fixture_job job = scripted(&script);
    ASSERT_OK(fixture_try(&job, noisy_stack(), request_for(CYCLES)), job.fault);
    assert_contains(
        json_string_value(json_array_get(job.warnings, json_array_size(job.warnings) - 1)),
        "finished early");
    ck_assert_str_eq(job.outcome.stop_reason, "finish");
    ck_assert_double_gt(floats_dot(job.image, job.image, PIXELS), 0);
}

void test_suite(TCase *tests)
{
    tcase_add_test(tests, rows_that_are_done_are_not_done_again);
    tcase_add_test(tests, a_slice_goes_on_from_its_checkpoint);
    tcase_add_loop_test(tests, a_pause_saves_the_cycle_in_progress, 1, 3);
    tcase_add_loop_test(tests, a_damaged_checkpoint_costs_only_time, 0, 4);
    tcase_add_loop_test(tests, a_slice_that_the_result_has_lost_is_done_again_and_no_other, 0, 3);
    tcase_add_loop_test(tests, a_checkpoint_with_a_zeroed_tail_is_not_believed, 0, 3);
    tcase_add_test(tests, it_can_be_abandoned_before_it_has_decided);
    tcase_add_test(tests, finishing_gives_every_row_the_cycles_of_the_preview);
    tcase_add_test(tests, finishing_after_the_preview_says_so);
}
