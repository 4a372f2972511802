/* Text beside the frames: its encodings, settings, lists of angles, and how those fit the views. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "solver/base/memory.h"
#include "storage/readers/text/angle_file.h"
#include "storage/readers/text/angle_list.h"
#include "storage/readers/text/ini.h"
#include "storage/readers/text/text_file.h"
#include "tests/support/harness.h"

#define BYTES(text) text, sizeof(text) - 1
#define RADIAN (180 / M_PI)

static const struct {
    const char *bytes;
    size_t length;
    const char *text;
} encodings[] = {
    {BYTES(""), ""},
    {BYTES("a\r\nb\rc\r\r\nd\x1A"), "a\nb\nc\nd"},
    {BYTES("\uFEFF\uFEFF1°\n\uFEFF2"), "1°\n2"},
    {BYTES("5\xB0 \xB5m"), "5° µm"},
    {BYTES("\xEF\xBB\xBF\xB5m"), "µm"},
    {BYTES("\u22121\u00A0\u201Cx\u201D\u200B"), "-1 \"x\""},
    {BYTES("12\n\0\0\0"), "12\n"},
    {BYTES("12\0\xB0"), "12°"},
    {BYTES("5\0"), "5"},
    {BYTES("\xFF\xFEx\0\xB0\0\r\0\n\0"), "x°\n"},
    {BYTES("\xFE\xFF\0x\xD8\x3D\xDE\0"), "x\U0001F600"},
    {BYTES("x\0y\0"), "xy"},
    {BYTES("\0x\0y"), "xy"},
    {BYTES("\xFF\xFEx\0y"), "x"},
    {BYTES("\xFF\xFEx\0\x3D\xD8y\0z\0"), "x\uFFFDyz"},
    {BYTES("\xFF\xFE\0\0x\0\0\0"), "x"},
    {BYTES("\0\0\xFE\xFF\0\0\0x"), "x"},
};

START_TEST(text_becomes_plain_utf8)
{
    struct buffer text;
    struct fault fault;
    ASSERT_OK(text_file_decode(encodings[_i].bytes, encodings[_i].length, &text, &fault), fault);
    ck_assert_str_eq(text.bytes, encodings[_i].text);
    ck_assert_uint_eq(text.length, strlen(encodings[_i].text));
    buffer_release(&text);
}
END_TEST

static struct ini settings_of(const char *bytes)
{
    struct buffer text;
    struct ini ini;
    struct fault fault;
    ASSERT_OK(text_file_decode(bytes, strlen(bytes), &text, &fault) &&
                  ini_parse(&ini, text, "a.ini", &fault),
              fault);
    return ini;
}

static const struct {
    const char *text, *key, *value;
} lookups[] = {
    {"[A]\nx=1\n[B]\nx=2", "B/x", "2"},
    {"[A]\nx=1\n[B]\nx=2", "/x", "1"},
    {"[A]\nx=1\n[B]\ny=2", "A/y|B/y|A/x", "2"},
    {"[A]\nx=1", "B/x", NULL},
    {"[A]\nxy=1", "A/x", NULL},
    {"[A]\nx=1", "A/*", "1"},
    {" [ my part ] \n\tPIXEL  size (um) =  3 ", "MyPart/Pixel Size (um)", "3"},
    {"x = \" a b \"", "/x", "a b"},
    {"x=<a b=\"1\"/>", "/x", "<a b=\"1\"/>"},
    {"x=scan #2; left", "/x", "scan #2; left"},
    {";x=1\n# x=2\nx=3", "/x", "3"},
    {"x=\ny=1", "/x", NULL},
    {"[Z = 0]\nx=1\n[Z = 1]\nx=2", "Z=1/x", "2"},
};

START_TEST(settings_are_found_by_section_and_key)
{
    struct ini ini = settings_of(lookups[_i].text);
    ck_assert_pstr_eq(ini_text(&ini, lookups[_i].key), lookups[_i].value);
    ini_free(&ini);
}
END_TEST

static const struct {
    const char *text;
    size_t count;
    const char *refusal;
} counts[] = {
    {"n=12", .count = 12},
    {"n=+1.2E+01", .count = 12},
    {"n=12,00", .count = 12},
    {"n='12'", .count = 12},
    {"n=12 ; views", .count = 12},
    {"n=12\nn=12", .count = 12},
    {"[A]\nn=12\n[B]\nn=13", .count = 12},
    {"n=12\nN=13", .refusal = "given once"},
    {"m=12", .refusal = "n is missing from a.ini"},
    {"n=12 mm", .refusal = "n is \"12 mm\", but must be a number"},
    {"n=1,200.0", .refusal = "separator of thousands"},
    {"n=nan", .refusal = "must be a number"},
    {"n=1e999", .refusal = "must be a number"},
    {"n=0", .refusal = "above 0"},
    {"n=1.5", .refusal = "whole number"},
    {"n=3e9", .refusal = "whole number"},
};

START_TEST(a_setting_is_a_number_or_refused)
{
    struct ini ini = settings_of(counts[_i].text);
    struct fault fault;
    size_t count = ini_count(&ini, "/n");
    if (counts[_i].refusal) {
        ini_needed(&ini, "/later"); /* the first fault stays */
        ck_assert(!ini_check(&ini, &fault));
        assert_contains(fault.detail, counts[_i].refusal);
    } else {
        ASSERT_OK(ini_check(&ini, &fault), fault);
        ck_assert_uint_eq(count, counts[_i].count);
    }
    ini_free(&ini);
}
END_TEST

enum { MOST_NUMBERS = 20 };

/* The tables give numbers as text, between spaces. */
static size_t numbers_of(const char *text, double numbers[MOST_NUMBERS])
{
    size_t count = 0;
    for (char *end; *text; text = end) {
        ck_assert_uint_lt(count, MOST_NUMBERS);
        numbers[count++] = strtod(text, &end);
    }
    return count;
}

static void assert_numbers(const double *values, size_t count, const char *text)
{
    double numbers[MOST_NUMBERS] = {0};
    ck_assert_uint_eq(count, numbers_of(text, numbers));
    for (size_t i = 0; i < count; i++) {
        ck_assert_double_eq(values[i], numbers[i]);
    }
}

static const struct {
    const char *text, *values;
    bool titled;
    double scale;
} lists[] = {
    /* One a line. */
    {"  -1.5\n\n+0\n1.5e1", .values = "-1.5 0 15"},
    {"# theta (rad)\n0.0e+00\n5.0e-01\n", "0 0.5", true, RADIAN},
    {"Scan 7 of 2024\nAngles\n0\n1\n# a pause\n2\nEnd of 3 views\n", .values = "0 1 2", true},
    {"3\nangle\n0\n1\n2\n", .values = "0 1 2", true},
    {"angle\n0\n1\nangle\n2\n", .values = "0 1 2", true},
    {"```\n0 # first\n1\n```\n", .values = "0 1"},
    {"0,\n1.5,\n3\n", .values = "0 1.5 3"},
    {"0°\n1°\n", "0 1", .scale = 1},
    {"0 rad\n0.5 rad\n", "0 0.5", .scale = RADIAN},
    /* Commas. */
    {"0\n0,5\n1\n1,5\n", .values = "0 0.5 1 1.5"},
    {"0,5\n1,5\n2,5\n", .values = "0.5 1.5 2.5"},
    {"0,000\n1,003\n2,006\n", .values = "0 1.003 2.006"},
    {"\"0,5\"\n\"2,25\"\n", .values = "0.5 2.25"},
    {"Angle, °\n0,0\n2,5\n5,0\n", .values = "0 2.5 5", true},
    {"Angle, °\n0,5\n1,5\n2,5\n", .values = "0.5 1.5 2.5", true},
    {"1,0\n2,60\n3,120\n", .values = "0 60 120"},
    {"view,angle\n0,0\n1,275\n2,52\n", .values = "0 275 52", true},
    {"angle,view\n0,1\n60,2\n120,3\n", .values = "0 60 120", true},
    {",0\n0,0\n1,275\n2,52\n", .values = "0 275 52"},
    {",angle\n0,0.0\n1,1.5\n2,3.0\n", .values = "0 1.5 3", true},
    {"sep=;\nNr;Winkel;Zeit\n1;0;3,1\n2;1,5;4\n;;\n", .values = "0 1.5", true},
    /* Columns. */
    {"Proj\tAngle(deg)\n1: 0\n2: 0.5\n3: 1\n", "0 0.5 1", true, 1},
    {"1:0\n2:1\n3:2\n", .values = "0 1 2"},
    {"Views\tFrames\tTime\n2\t1\t9\nView\tAngle(deg)\tTime(s)\n1\t0\t3\n2\t9\t5\n", "0 9", true, 1},
    {"view angle [rad] time [s]\n1 0 3\n2 0.5 5\n", "0 0.5", true, RADIAN},
    {"a_1.tif 0 100\na_2.tif 5 100\n", .values = "0 5"},
    {"file,angle,note\na.tif,0,\nb.tif,5,two words\nc.tif,10,\n", .values = "0 5 10", true},
    {"| n | tilt |\n|---|---|\n| 1 | -3 |\n| 2 | 3 |\n", .values = "-3 3", true},
    {"angle,beam\nunit,mA\n0,9.5\n1,9.25\n", .values = "0 1", true},
    {"file, angle, beam\na.tif, 0.5, 9.5\nb.tif, 1.5, 9.25\n", .values = "0.5 1.5", true},
    {"2024-01-02 10:00:01,0.5\n2024-01-02 10:00:02,2.5\n", .values = "0.5 2.5"},
    {"Rotation stage: 0,5\nRotation stage: 2,25\n", .values = "0.5 2.25"},
    /* In a row, or printed. */
    {"0,60,120\n", .values = "0 60 120"},
    {"0,5 1,5 2,5\n", .values = "0.5 1.5 2.5"},
    {"0,5;1,5;2,5\n", .values = "0.5 1.5 2.5"},
    {"[0.0, 1.5, 3.0]\n", .values = "0 1.5 3"},
    {"[0,5; 1,5; 2,5]\n", .values = "0.5 1.5 2.5"},
    {"[  0.   1.5\n   3.   4.5\n   6. ]\n", .values = "0 1.5 3 4.5 6"},
    {"theta_rad = array([0. , 0.5,\n   1. ], dtype=float32)\n", "0 0.5 1", true, RADIAN},
    {"[np.float64(0.0), np.float64(1.5)]", .values = "0 1.5"},
    {"{\"angles\": [\n 0,\n 60\n]}", .values = "0 60", true},
    {"size [4, 2]\n0\n1\n2\n", .values = "0 1 2"},
};

START_TEST(lists_give_their_angles)
{
    struct angle_list list;
    struct fault fault;
    ASSERT_OK(angle_list_parse(lists[_i].text, "a.txt", &list, &fault), fault);
    assert_numbers(list.values, list.count, lists[_i].values);
    ck_assert_int_eq(list.titled, lists[_i].titled);
    ck_assert_double_eq(list.scale, lists[_i].scale);
    free(list.values);
}
END_TEST

static const struct {
    const char *text, *refusal;
} bad_lists[] = {
    {"", "a.txt holds no angles"},
    {"angle\n", "a.txt holds no angles"},
    {"0\n1\n2\nx\n4\n", "Line 4 of a.txt, \"x\""},
    {"0\nnan\n2\n3\n4\n", "Line 2 of a.txt, \"nan\""},
    {"0\n1\n\n2 3\n4\n5\n", "Line 4 of a.txt, \"2 3\""},
    {"0\n1.2.3\n# note\n2\n3\n", "Line 2 of a.txt, \"1.2.3\""},
    {"n;angle\n1;0\n2;\n3;4\n4;6\n", "Line 3 of a.txt, \"2;\""},
    {"n;angle;time\n1;0;5\n2;;6\n3;4;7\n4;6;8\n", "Line 3 of a.txt"},
    {"0 1002.5\n1 1000.5\n2 1001.5\n", "Several of the 2 columns"},
    {"0.5 3\n1.5 7\n", "Several of the 2 columns"},
    {"angle_deg,angle_rad\n0.0,0.0\n57.3,1.0\n", "Several of the 2 columns"},
    {"0,0\n1,275\n2,52\n", "may be decimal"},
    {"[0. 1. 2. ... 7. 8. 9.]", "numpy.savetxt"},
};

START_TEST(doubtful_lists_are_refused)
{
    struct angle_list list;
    struct fault fault;
    ck_assert(!angle_list_parse(bad_lists[_i].text, "a.txt", &list, &fault));
    assert_contains(fault.detail, bad_lists[_i].refusal);
    free(list.values);
}
END_TEST

static const struct {
    const char *lines;
    size_t views;
    enum angle_fit fit;
    const char *taken;
} fits[] = {
    {"0 10 20 30", 4, FIT_EXACT, "0 10 20 30"},
    {"0 0 10 10", 4, FIT_EXACT, "0 0 10 10"},
    {"0 10 20 30 40", 4, FIT_ONE_OVER, "0 10 20 30"},
    {"0 10 20", 4, FIT_NONE, NULL},
    {"0 10 20 30 40 50", 4, FIT_NONE, NULL},
    /* Flats and darks. */
    {"0 0 0 10 20 30 30 30", 4, FIT_EXACT, "0 10 20 30"},
    {"0 10 10 10 20 30", 4, FIT_EXACT, "0 10 20 30"},
    {"0 0 -10 -20 -30 -40 -40", 4, FIT_ONE_OVER, "0 -10 -20 -30"},
    {"90 90 0 1 2 3 4 5 6 7 8 9 0 0", 10, FIT_EXACT, "0 1 2 3 4 5 6 7 8 9"},
    {"0 0 0 10 20 20", 4, FIT_NONE, NULL},
    {"28 18 8 0 0 -2 -12 -22 -32", 7, FIT_NONE, NULL},
    /* The golden angle. */
    {"0 111 42 154 85", 5, FIT_EXACT, "0 111 42 154 85"},
    {"0 0 0 111 42 154 85 85", 5, FIT_EXACT, "0 111 42 154 85"},
    {"90 90 0 111 42 154 85", 5, FIT_NONE, NULL},
    /* A count on the first line. */
    {"4 0 10 20 30", 4, FIT_EXACT, "0 10 20 30"},
    {"5 0 111 42 154 85", 5, FIT_EXACT, "0 111 42 154 85"},
    {"5 0 10 20 30 40", 4, FIT_ONE_OVER, "0 10 20 30"},
    {"4 3 2 1 0", 4, FIT_ONE_OVER, "4 3 2 1"},
};

START_TEST(lines_are_matched_to_views)
{
    double lines[MOST_NUMBERS];
    struct angle_file angles = {"a.txt", lines, numbers_of(fits[_i].lines, lines), 1};
    struct reading reading = {0};
    struct recording recording = {.reading = &reading};
    struct frameset set = {"the stack", .sizes = {fits[_i].views, 1, 1}};
    struct fault fault;
    ASSERT_OK(frames_add_set(&recording.views, &set, 0, &fault), fault);
    ck_assert_int_eq(angle_file_fit(&angles, fits[_i].views), fits[_i].fit);
    if (fits[_i].taken) {
        ASSERT_OK(angle_file_apply(&recording, &angles, false, &fault), fault);
        assert_numbers(recording.angles, recording.views.count, fits[_i].taken);
    } else {
        ck_assert(!angle_file_apply(&recording, &angles, false, &fault));
        assert_contains(fault.detail, "angles, but the stack has");
    }
    recording_free(&recording);
}
END_TEST

void test_suite(TCase *tests)
{
    tcase_add_loop_test(tests, text_becomes_plain_utf8, 0, COUNT_OF(encodings));
    tcase_add_loop_test(tests, settings_are_found_by_section_and_key, 0, COUNT_OF(lookups));
    tcase_add_loop_test(tests, a_setting_is_a_number_or_refused, 0, COUNT_OF(counts));
    tcase_add_loop_test(tests, lists_give_their_angles, 0, COUNT_OF(lists));
    tcase_add_loop_test(tests, doubtful_lists_are_refused, 0, COUNT_OF(bad_lists));
    tcase_add_loop_test(tests, lines_are_matched_to_views, 0, COUNT_OF(fits));
}
