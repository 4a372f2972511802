/* A slice that is solved while its views come. */
#include <math.h>

#include "solver/base/memory.h"
#include "solver/base/random.h"
#include "solver/sketch/sketch.h"
#include "tests/support/harness.h"

enum { SIZE = 64, VIEWS = 90 };
static const double center = 33.2, source = 120;
static const struct {
    double x, y, radius, value;
} discs[] = {{1, 0, 24, 0.02}, {9, 6, 7, 0.02}, {-8, -11, 4, -0.02}, {-10, 9, 3, 0.03}};

/* Written from the manual's conventions; a fan's detector goes through the axis. */
static void project(double angle, bool fan, struct random *random, float line[SIZE])
{
    for (size_t column = 0; column < SIZE; column++) {
        double along = (double)column - center, slant = fan ? atan(along / source) : 0;
        double sum = 0.01 * random_normal(random);
        for (size_t k = 0; k < COUNT_OF(discs); k++) {
            double apart = (fan ? source * sin(slant) : along) - discs[k].x * cos(angle - slant) -
                           discs[k].y * sin(angle - slant);
            sum += 2 * discs[k].value * sqrt(fmax(pow(discs[k].radius, 2) - apart * apart, 0));
        }
        line[column] = (float)sum;
    }
}

static double error_of(const struct sketch *sketch)
{
    static float image[SIZE * SIZE];
    double distance = 0, norm = 0;
    sketch_export(sketch, image);
    for (size_t i = 0; i < COUNT_OF(image); i++) {
        size_t row = i / SIZE;
        double x = (double)(i % SIZE) - 31.5, y = 31.5 - (double)row, truth = 0;
        for (size_t k = 0; k < COUNT_OF(discs); k++) {
            truth +=
                discs[k].value *
                fmin(1, fmax(0, discs[k].radius + 0.5 - hypot(x - discs[k].x, y - discs[k].y)));
        }
        distance += pow(image[i] - truth, 2);
        norm += truth * truth;
    }
    return sqrt(distance / norm);
}

static struct sketch_report settle(struct sketch *sketch, struct thread_team *team)
{
    struct sketch_report report = {0};
    struct fault fault;
    size_t rounds = 0;
    for (enum sketch_need need; (need = sketch_need(sketch)) != SKETCH_NOTHING; rounds++) {
        ASSERT_OK(need == SKETCH_ROUND ? sketch_round(sketch, team, &report, &fault)
                                       : sketch_tune(sketch, team, &fault),
                  fault);
        ck_assert_uint_lt(rounds, 40);
    }
    ck_assert(report.settled);
    return report;
}

static const struct {
    double step, sense;
    bool fan;
} scans[] = {{111.246, 1, false}, {2, 1, false}, {137.508, 1, true}, {4, -1, true}};

START_TEST(the_picture_sharpens_and_finds_its_axis)
{
    struct geometry geometry = {scans[_i].fan ? BEAM_FAN : BEAM_PARALLEL,
                                .views = VIEWS,
                                .columns = SIZE,
                                .rows = 1,
                                .center = 31.5,
                                .detector_pixel = 1,
                                .source_to_axis = source,
                                .source_to_detector = source,
                                .grid_size = SIZE,
                                .grid_slices = 1,
                                .grid_pixel = 1};
    struct fault fault;
    struct random random = {1};
    struct thread_team *team = thread_team_create(1, &fault);
    struct sketch *sketch =
        sketch_create(&(struct sketch_setup){geometry, true, true, NAN, 1, NAN, INFINITY}, &fault);
    ASSERT_OK(team && sketch, fault);
    ck_assert_int_eq(sketch_need(sketch), SKETCH_NOTHING);
    double third = INFINITY;
    for (size_t view = 0; view < VIEWS; view++) {
        float line[SIZE];
        double angle = scans[_i].step * (double)view * M_PI / 180;
        struct sketch_report report;
        project(scans[_i].sense * angle, scans[_i].fan, &random, line);
        sketch_add(sketch, line, angle);
        if (view % 10 == 0) {
            ASSERT_OK(sketch_round(sketch, team, &report, &fault), fault);
            ck_assert_uint_eq(report.views, view + 1);
        }
        if (view + 1 == VIEWS / 3) {
            settle(sketch, team);
            third = error_of(sketch);
        }
    }
    ck_assert_double_eq_tol(settle(sketch, team).center, center, 0.15);
    ck_assert_double_lt(error_of(sketch), fmin(0.06, third));
    ck_assert(scans[_i].step < 10 || third < 0.08);
    sketch_destroy(sketch);
    thread_team_destroy(team);
}
END_TEST

void test_suite(TCase *tests)
{
    tcase_add_loop_test(tests, the_picture_sharpens_and_finds_its_axis, 0, COUNT_OF(scans));
}
