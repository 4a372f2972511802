/* A job's estimated memory against the most that it has allocated at once. */
#include <stdlib.h>
#include <sys/stat.h>

#include "solver/base/memory.h"
#include "solver/base/text.h"
#include "tests/support/dense.h"
#include "tests/support/fixture.h"
#include "tests/support/harness.h"
#include "tests/support/heap_count.h"

enum { SEEDED_JOBS = 60 };
static const double most_excess = 1.5;

struct scene {
    enum beam beam;
    size_t views, rows, columns;
};

/* What the data show does not matter to the memory: a disc off the axis, and noise. */
static const struct scan *scan_of(struct scene scene)
{
    size_t rays = scene.views * scene.columns;
    double *angles = lasting_doubles(scene.views), width = (double)scene.columns;
    bool point_source = beam_kind(scene.beam)->point_source;
    for (size_t view = 0; view < scene.views; view++) {
        angles[view] = (point_source ? 2 : 1) * M_PI * (double)view / (double)scene.views;
    }
    struct phantom phantom = {{.views = scene.views, .columns = scene.columns, .angles = angles},
                              .sinogram = lasting_uniform(scene.rows * rays, -0.5, 0.5, 1)};
    for (size_t i = 0; i < scene.rows * rays; i++) {
        double place =
            (double)(i % scene.columns) / width - 0.5 - 0.1 * cos(angles[i % rays / scene.columns]);
        phantom.sinogram[i] += (float)(width * sqrt(fmax(0, 0.09 - place * place)));
    }
    char fields[128];
    text_format(fields, sizeof fields,
                "'beam': '%s', 'source_to_axis': %g, 'source_to_detector': %g",
                beam_name(scene.beam), 4 * width, 6 * width);
    return fixture_scan(&phantom, scene.rows, point_source ? fields : "");
}

struct watch {
    bool tuning;
    void *preview;
};

static void note_phase(void *watch, const char *name)
{
    ((struct watch *)watch)->tuning = strcmp(name, "tuning") == 0;
}

/* The search for λ has all its memory by its first trial, so it is cut short there. */
static enum reconstruction_wish hurry_tuning(void *watch)
{
    return ((struct watch *)watch)->tuning ? RECONSTRUCTION_FINISH : RECONSTRUCTION_CONTINUE;
}

/* As the queue does. */
static void keep_preview(void *context, const json_t *data, const float *image, size_t size)
{
    (void)data;
    struct watch *watch = context;
    void *before = watch->preview;
    watch->preview = memory_array(size * size, sizeof *image);
    free(before);
}

static size_t measure_peak(const struct spec *spec, const struct scan *scan, size_t threads)
{
    static size_t count;
    char folder[32];
    text_format(folder, sizeof folder, "work-%zu", count++);
    ck_assert_int_eq(mkdir(folder, 0700), 0);
    struct reconstruction_setup setup = {.spec = spec,
                                         .scan = scan,
                                         .input_name = "disc",
                                         .input_sha256 = "",
                                         .work_folder = folder,
                                         .output = "result.h5",
                                         .threads = threads};
    struct reconstruction_outcome outcome;
    struct fault fault;
    struct watch watch = {0};
    struct reconstruction_observer observer = {
        .context = &watch, .cycle = keep_preview, .phase = note_phase, .wish = hurry_tuning};
    long before = heap_bytes;
    heap_peak = before;
    bool ok = pipeline_run(&setup, &observer, &outcome, &fault);
    free(watch.preview);
    ASSERT_OK(ok, fault);
    return (size_t)(heap_peak - before);
}

/* The estimate over the peak, which must be at least 1. */
static double excess(const struct scan *scan, const json_t *request, size_t threads)
{
    /* What HDF5 and FFTW allocate on their first use belongs to the process, not to a job. */
    fixture_run(scan_of((struct scene){BEAM_PARALLEL, 8, 1, 8}), fixture_json("{}"));
    struct fault fault;
    struct spec *spec = spec_from_json(request, scan, NULL, &fault);
    ASSERT_OK(spec && footprint_limit(spec, SIZE_MAX, &fault), fault);
    size_t estimate = footprint_memory(spec, threads), peak = measure_peak(spec, scan, threads);
    spec_destroy(spec);
    ck_assert_uint_ge(estimate, peak);
    return (double)estimate / (double)peak;
}

#define PICK(random, ...)                                                                          \
    (const char *[]){__VA_ARGS__}[random_below(random, COUNT_OF(((const char *[]){__VA_ARGS__})))]

START_TEST(a_seeded_job_is_estimated_closely)
{
    static const struct scene scenes[] = {{BEAM_PARALLEL, 6, 1, 600},
                                          {BEAM_FAN, 6, 1, 560},
                                          {BEAM_CONE, 4, 40, 96},
                                          {BEAM_PARALLEL, 4, 26, 112},
                                          {BEAM_FAN, 4, 3, 500}};
    static const char *const solvers[] = {
        "'preset': 'tv'",
        "'preset': 'robust'",
        "'preset': 'sart'",
        "'preset': 'sirt'",
        "'preset': 'fbp'",
        "'preset': 'damped-art'",
        "'method': 'ripg2', 'start': 'fbp'",
        "'method': 'ripg1', 'scaling': {'rows': 'poisson', 'columns': 'l2'}",
        "'method': 'ripg1', 'block': 4",
        "'method': 'ipg2'",
        "'method': 'pdhg'",
        "'preset': 'auto'",
    };
    struct random random = {(uint64_t)_i};
    struct scene scene = scenes[(size_t)_i % COUNT_OF(scenes)];
    const char *solver = solvers[(size_t)_i % COUNT_OF(solvers)];
    json_t *request = fixture_json(
        "{'geometry': {%s}, 'prepare': {%s}, 'solver': {%s, 'margin': %s, 'stop': {'cycles': 1}}}",
        scene.rows > 1 ? PICK(&random, "'center': 48", "") : "'center': 280",
        PICK(&random, "", "'outliers': 'auto'"), solver, PICK(&random, "0", "9"));
    if (!strstr(solver, "'preset': 'fbp'")) {
        json_t *regularizer =
            fixture_json("{%s, 'dimensions': %d}",
                         PICK(&random, "'kind': 'tv', 'weight': 1", "'kind': 'tv', 'weight': 1",
                              "'kind': 'tikhonov', 'weight': 1", "'kind': 'l1', 'weight': 1"),
                         scene.rows > 3 ? 3 : 2);
        ck_assert(pointer_put(request, "/solver/regularizer", json_incref(regularizer)));
    }
    if (scene.beam == BEAM_CONE) {
        ck_assert(pointer_put(request, "/solver/margin_slices", json_integer(_i % 3)));
    }
    /* Wide, independent rows get one worker: the peak of several depends on their overlap. */
    size_t threads = scene.rows == 3 ? 1 : 1 + random_below(&random, 3);
    ck_assert_double_le(excess(scan_of(scene), request, threads), most_excess);
}

static const struct {
    struct scene scene;
    const char *request;
} chosen[] = {
    /* A coarse grid has a wide band for each of many views. */
    {{BEAM_PARALLEL, 1500, 1, 128},
     "{'geometry': {'center': 64, 'grid_pixel': 8, 'grid_size': 16}, 'solver': {'preset': "
     "'block-art', 'stop': {'cycles': 1}}}"},
    {{BEAM_PARALLEL, 10, 1, 400},
     "{'geometry': {'center': 200}, 'solver': {'method': 'ripg1', 'regularizer': "
     "{'weight': 1e-6, "
     "'apply': 'cycle-prox'}, 'stop': {'cycles': 1}}}"},
    {{BEAM_PARALLEL, 2, 1, 8},
     "{'geometry': {'center': 4}, 'solver': {'preset': 'sart', 'stop': {'cycles': "
     "20000}}}"},
    {{BEAM_PARALLEL, 300, 1, 512},
     "{'geometry': {'center': 256}, 'solver': {'preset': 'fbp'}}"}, /* by gridding */
    {{BEAM_FAN, 2000, 2, 200},
     "{'prepare': {'bin': 2}, 'geometry': {'grid_size': 16}, 'solver': {'preset': "
     "'fbp'}}"}, /* the
                    search
                    for
                    the
                    axis
                  */
    /* The search for λ: on a large image, on much data, and on a sample of a volume. */
    {{BEAM_PARALLEL, 130, 1, 640},
     "{'geometry': {'center': 320}, 'solver': {'margin': 0, 'stop': {'cycles': 1}}}"},
    {{BEAM_FAN, 600, 1, 640},
     "{'geometry': {'center': 320, 'grid_size': 64}, 'solver': {'method': 'pdhg', 'stop': "
     "{'cycles': 1}}}"},
    {{BEAM_CONE, 260, 20, 128},
     "{'geometry': {'center': 64, 'grid_size': 32}, 'solver': {'margin': 0, "
     "'margin_slices': 0, "
     "'stop': {'cycles': 1}}}"},
    {{BEAM_PARALLEL, 20, 1, 500},
     "{'geometry': {'center': 250}, 'solver': {'preset': 'art', 'block': 'view', 'stop': "
     "{'cycles': 1}}}"},
    {{BEAM_PARALLEL, 8, 1, 400},
     "{'geometry': {'center': 200}, 'solver': {'preset': 'block-art', 'block': 'all', "
     "'step': "
     "{'initial': 1e-6}, 'stop': {'cycles': 1}}}"},
};

START_TEST(a_job_with_one_large_part_is_estimated_closely)
{
    const json_t *request = fixture_json("%s", chosen[_i].request);
    ck_assert_double_le(excess(scan_of(chosen[_i].scene), request, 1), most_excess);
}

/* What these take depends on the data, on the rays' paths or on timing, so the estimate is a bound.
 */
START_TEST(what_cannot_be_known_is_covered)
{
    static const char *const requests[] = {
        "{}",
        "{'solver': {'preset': 'block-art', 'block': 77, 'stop': {'cycles': 1}}}",
        "{'solver': {'preset': 'sart', 'stop': {'change': 0.1}}}",
    };
    const struct scan *scan = scan_of((struct scene){BEAM_PARALLEL, 6, 3, 400});
    ck_assert_double_ge(excess(scan, fixture_json("%s", requests[_i]), 3), 1);
}

START_TEST(a_matrix_is_covered)
{
    enum { SIZE = 500, VIEWS = 4, RAYS = VIEWS * SIZE, ENTRIES = RAYS * SIZE };
    uint64_t *starts = lasting_array(RAYS + 1, sizeof *starts);
    uint32_t *pixels = lasting_array(ENTRIES, sizeof *pixels);
    for (uint32_t k = 0; k < ENTRIES; k++) {
        pixels[k] = k % (SIZE * SIZE); /* each ray runs along a row of the image */
        starts[k / SIZE + 1] = k + 1;
    }
    struct sparse_matrix matrix = {RAYS, (size_t)SIZE * SIZE, starts, pixels,
                                   lasting_uniform(ENTRIES, 0.5, 1, 1)};
    struct phantom phantom = {{.views = VIEWS, .columns = SIZE, .matrix = &matrix},
                              .sinogram = lasting_uniform(RAYS, 0, 1, 2)};
    const json_t *request = fixture_json("{'solver': {'preset': '%s', 'stop': {'cycles': 1}}}",
                                         _i ? "block-art" : "art");
    ck_assert_double_ge(excess(fixture_scan(&phantom, 1, ""), request, 1), 1);
}

void test_suite(TCase *tests)
{
    tcase_add_loop_test(tests, a_seeded_job_is_estimated_closely, 0, SEEDED_JOBS);
    tcase_add_loop_test(tests, a_job_with_one_large_part_is_estimated_closely, 0, COUNT_OF(chosen));
    tcase_add_loop_test(tests, what_cannot_be_known_is_covered, 0, 3);
    tcase_add_loop_test(tests, a_matrix_is_covered, 0, 2);
}
