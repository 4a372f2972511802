/* A reader that is not HDF5 goes through the confined child, calibration and conversion. This
 * program defines the table of readers, so the linker leaves storage/readers/table.c out. */
#include <fcntl.h>
#include <spawn.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "storage/base/files.h"
#include "storage/readers/lengths.h"
#include "tests/support/harness.h"
#include "tests/support/intake.h"
#include "tests/support/toy_scan.h"

/* The file is this header, and then the darks, flats and views as 16-bit counts. */
struct raw_header {
    char magic[4];
    uint32_t darks, flats, views, rows, columns;
    float step_degrees, pixel_millimetres;
};

struct raw_frames {
    struct frameset set;
    int file;
};

static bool recognise(const char *path)
{
    char magic[4] = "";
    struct fault fault;
    int file = files_open("", path, O_RDONLY, &fault);
    bool ok = file >= 0 && files_read(file, magic, sizeof magic, 0, &fault);
    files_close(file);
    return ok && memcmp(magic, "RAW", sizeof magic) == 0;
}

static bool describe(const char *path, struct recording *recording, struct fault *fault)
{
    struct raw_frames *raw = recording_add_frameset(recording, sizeof *raw, fault);
    struct raw_header header;
    if (!raw || (raw->file = files_open("", path, O_RDONLY, fault)) < 0 ||
        !files_read(raw->file, &header, sizeof header, 0, fault)) {
        return false;
    }
    size_t references = header.darks + header.flats;
    raw->set.name = "The raw file";
    raw->set.integer = true;
    raw->set.sizes[ROLE_FRAME] = references + header.views;
    raw->set.sizes[ROLE_ROW] = header.rows;
    raw->set.sizes[ROLE_COLUMN] = header.columns;
    for (size_t i = 0; i < references + header.views; i++) {
        struct frames *list = i < header.darks ? &recording->darks
                              : i < references ? &recording->flats
                                               : &recording->views;
        if (!frames_add(list, (struct frame){&raw->set, i, .position = -0.5}, fault)) {
            return false;
        }
    }
    recording->layout = "raw";
    return recording_space_angles(recording, 0, header.step_degrees, "the header", fault) &&
           lengths_set_pitch(recording, (struct pitch){.column = header.pixel_millimetres},
                             NO_BINNING, fault);
}

static bool read_frames(const struct frameset *set, struct frame_range range, float *values,
                        struct fault *fault)
{
    size_t count = range.rows * set->sizes[ROLE_COLUMN];
    uint16_t *counts = calloc(count, sizeof *counts);
    bool ok = counts || FAIL_MEMORY(fault);
    for (size_t frame = 0; ok && frame < range.frames; frame++) {
        size_t line = (range.first_frame + frame) * set->sizes[ROLE_ROW] + range.first_row;
        size_t offset = sizeof(struct raw_header) + line * set->sizes[ROLE_COLUMN] * sizeof *counts;
        ok = files_read(((const struct raw_frames *)set)->file, counts, count * sizeof *counts,
                        offset, fault);
        for (size_t i = 0; ok && i < count; i++) {
            values[frame * count + i] = counts[i];
        }
    }
    free(counts);
    return ok;
}

static void close_file(struct recording *recording)
{
    files_close(recording->sets ? ((struct raw_frames *)recording->sets)->file : -1);
}

static const struct reader reader_raw = {recognise, describe, read_frames, .close = close_file};
const struct reader *const readers[] = {&reader_raw, NULL};

static void put_counts(FILE *file, const double *values, size_t frames)
{
    for (size_t i = 0; i < frames * TOY_PIXELS; i++) {
        ck_assert_uint_eq(fwrite(&(uint16_t){(uint16_t)values[i]}, sizeof(uint16_t), 1, file), 1);
    }
}

/* The header declares every view, however many are `written`. */
static const struct toy_scan *write_raw(size_t written)
{
    const struct toy_scan *scan = toy_scan();
    struct raw_header header = {
        "RAW", TOY_REFERENCES, TOY_REFERENCES, TOY_VIEWS, TOY_ROWS, TOY_COLUMNS, 8, 0.25F};
    FILE *file = fopen("scan.raw", "w");
    ck_assert_ptr_nonnull(file);
    ck_assert_uint_eq(fwrite(&header, sizeof header, 1, file), 1);
    put_counts(file, scan->darks, TOY_REFERENCES);
    put_counts(file, scan->flats, TOY_REFERENCES);
    put_counts(file, scan->counts, written);
    ck_assert_int_eq(fclose(file), 0);
    return scan;
}

START_TEST(raw_frames_become_line_integrals)
{
    const struct toy_scan *scan = write_raw(TOY_VIEWS);
    h5_close(h5_create("stray.h5"));
    char *command[] = {"tar", "-cf", "scan.tar", "stray.h5", "scan.raw", NULL};
    pid_t tar;
    int status = -1;
    ck_assert_int_eq(posix_spawnp(&tar, "tar", NULL, NULL, command, environ), 0);
    ck_assert(waitpid(tar, &status, 0) == tar && status == 0);
    intake_accept(_i ? "scan.tar" : "scan.raw", NULL);
    intake_assert_shape(TOY_VIEWS, TOY_ROWS, TOY_COLUMNS);
    ck_assert_double_lt(intake_distance(scan->integrals), TOY_EXACT);
    ck_assert_str_eq(intake_text("layout"), "raw");
    ck_assert_str_eq(intake_text("kind"), "counts");
    ck_assert_double_eq(intake_number("detector_pixel"), 0.25);
    ck_assert_double_eq(intake_angle(3), 24);
    ck_assert_str_eq(intake_warnings(), "");
}
END_TEST

START_TEST(views_are_chosen_and_checked_for_any_reader)
{
    const struct toy_scan *scan = write_raw(12);
    assert_contains(intake_refuse("scan.raw", NULL, FAULT_SYSTEM), "shorter");
    intake_accept("scan.raw", "views=2:12");
    intake_assert_shape(10, TOY_ROWS, TOY_COLUMNS);
    ck_assert_double_lt(intake_distance(scan->integrals + (size_t)2 * TOY_PIXELS), TOY_EXACT);
    ck_assert_double_eq(intake_angle(0), 16);
    assert_contains(intake_refuse("scan.raw", "views=2:3", FAULT_UNUSABLE_FILE),
                    "The raw file holds only one view");
}
END_TEST

START_TEST(what_no_reader_offers_is_refused)
{
    write_raw(TOY_VIEWS);
    struct fault fault;
    ck_assert(!intake_try((struct ingest_options){.subject = INGEST_GEOMETRY, .input = "scan.raw"},
                          &fault));
    assert_contains(fault.detail, "cannot stand for a geometry");
    h5_close(toy_scan_write(toy_scan(), "scan.h5"));
    intake_refuse("scan.h5", NULL, FAULT_WRONG_FORMAT);
}
END_TEST

void test_suite(TCase *tests)
{
    tcase_add_loop_test(tests, raw_frames_become_line_integrals, 0, 2);
    tcase_add_test(tests, views_are_chosen_and_checked_for_any_reader);
    tcase_add_test(tests, what_no_reader_offers_is_refused);
}
