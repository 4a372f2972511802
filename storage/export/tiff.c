/* TIFF as ImageJ writes it: the first directory, all slices without a gap, and then the other
 * directories. Past 4 GB those are left out, and readers go by the description's "images".
 *
 * libtiff cannot write this: it puts each directory beside its page, and stops at 4 GB. */
#include "storage/export/tiff.h"

#include <math.h>
#include <string.h>
#include <tiff.h>

#include "solver/base/memory.h"
#include "solver/base/text.h"
#include "storage/export/format.h"
#include "storage/export/length_unit.h"

#define SOFTWARE "ripgd\0\0" /* 8 bytes, which a BigTIFF's entry holds itself */

enum { DESCRIPTION_SIZE = 768, PAGE_TAGS = 13, FIRST_TAGS = PAGE_TAGS + 2, ALIGNMENT = 16 };

/* The file begins with its header, the long values, the description and the first directory. */
struct plan {
    const struct excerpt *excerpt;
    struct range slices;
    size_t word;           /* the bytes of an offset: 4, or 8 in a BigTIFF */
    size_t pages;          /* that have a directory */
    size_t resolutions[2]; /* of x and y: two halves of a fraction each */
    unsigned resolution_unit;
    char description[DESCRIPTION_SIZE];
    size_t description_bytes, directory, values, later, end; /* the last four are offsets */
};

/* The best fraction of two 32-bit numbers, by continued fractions. */
static size_t to_fraction(double value)
{
    double top[2] = {0, 1}, bottom[2] = {1, 0};
    for (double rest = value; fabs(top[1] - value * bottom[1]) > 1e-14 * top[1] || top[1] == 0;) {
        double whole = floor(rest);
        double over = whole * top[1] + top[0], under = whole * bottom[1] + bottom[0];
        if (!(over <= INT32_MAX && under <= INT32_MAX)) {
            break;
        }
        top[0] = top[1];
        top[1] = over;
        bottom[0] = bottom[1];
        bottom[1] = under;
        rest = 1 / (rest - whole);
    }
    return (size_t)fmax(top[1], 1) | (size_t)fmax(bottom[1], 1) << 32;
}

/* ImageJ reads the description as Java's properties, so a unit must not end its line. */
static void spell_unit(char *text, size_t size, const char *unit)
{
    text[0] = '\0';
    for (const unsigned char *at = (const unsigned char *)unit; *at; at++) {
        if (at[0] >= 0xc2 && at[0] < 0xe0 && at[1]) {
            text_append(text, size, "\\u%04X", (at[0] & 0x1fU) << 6 | (at[1] & 0x3fU));
            at++;
        } else {
            text_append(text, size, "%c", *at < ' ' || *at > '~' || *at == '\\' ? '_' : *at);
        }
    }
}

/* Only centimetres have a tag, so only they are understood outside ImageJ. */
static void describe(struct plan *plan, bool in_centimetres)
{
    const struct nexus_plot *plot = &plan->excerpt->plot;
    const struct length_unit *known = length_unit_find(plot->unit);
    double finest = fmin(plot->step[VOLUME_X], -plot->step[VOLUME_Y]);
    in_centimetres = in_centimetres && known && finest * known->centimetres * INT32_MAX > 1;
    double factor = in_centimetres ? known->centimetres : 1;
    plan->resolution_unit = in_centimetres ? RESUNIT_CENTIMETER : RESUNIT_NONE;
    plan->resolutions[0] = to_fraction(1 / (factor * plot->step[VOLUME_X]));
    plan->resolutions[1] = to_fraction(-1 / (factor * plot->step[VOLUME_Y]));

    char unit[3 * sizeof plot->unit], *text = plan->description;
    spell_unit(unit, sizeof unit, plot->unit);
    size_t count = range_length(plan->slices);
    text_format(text, DESCRIPTION_SIZE,
                "ImageJ=1.11a\nimages=%zu\nslices=%zu\nunit=%s\nspacing=%.12g\nloop=false\n"
                "xorigin=%.12g\nyorigin=%.12g\nzorigin=%.12g\n",
                count, count, in_centimetres ? "cm" : unit, factor * fabs(plot->step[VOLUME_Z]),
                0 - plot->first[VOLUME_X] / plot->step[VOLUME_X],
                0 - plot->first[VOLUME_Y] / plot->step[VOLUME_Y],
                0 - plot->first[VOLUME_Z] / plot->step[VOLUME_Z] - (double)plan->slices.begin);
    if (plan->excerpt->part.type != PART_FLOAT32) {
        text_append(text, DESCRIPTION_SIZE,
                    "cf=0\nc0=%.9g\nc1=%.17g\nvunit=1/%s\nvalue_min=%.9g\nvalue_max=%.9g\n",
                    plot->min, plot->scale, unit, plot->min, plot->max);
    }
    plan->description_bytes = strlen(text) + 1;
}

static size_t directory_bytes(const struct plan *plan, size_t tags)
{
    return (plan->word == 8 ? 8 : 2) + tags * (4 + 2 * plan->word) + plan->word;
}

static size_t align(size_t offset)
{
    return (offset + ALIGNMENT - 1) / ALIGNMENT * ALIGNMENT;
}

static size_t description_place(const struct plan *plan)
{
    return 2 * plan->word + sizeof plan->resolutions + sizeof SOFTWARE;
}

static void lay_out(struct plan *plan, size_t word, size_t pages)
{
    plan->word = word;
    plan->pages = pages;
    plan->directory = align(description_place(plan) + plan->description_bytes);
    plan->values = align(plan->directory + directory_bytes(plan, FIRST_TAGS));
    plan->end = plan->values + range_length(plan->slices) * excerpt_slice_bytes(plan->excerpt);
    plan->later = align(plan->end);
    if (pages > 1) {
        plan->end = plan->later + (pages - 1) * directory_bytes(plan, PAGE_TAGS);
    }
}

static struct plan make_plan(const struct excerpt *excerpt, struct range slices,
                             bool in_centimetres)
{
    struct plan plan = {.excerpt = excerpt, .slices = slices};
    describe(&plan, in_centimetres);
    lay_out(&plan, 4, range_length(slices));
    return plan;
}

static void add_tag(struct download *download, const struct plan *plan, unsigned tag,
                    TIFFDataType type, size_t count, size_t value)
{
    download_add_number(download, tag, 2);
    download_add_number(download, type, 2);
    download_add_number(download, count, plan->word);
    download_add_number(download, value, plan->word);
}

static void add_directory(struct download *download, const struct plan *plan, size_t page)
{
    const struct excerpt *excerpt = plan->excerpt;
    bool big = plan->word == 8;
    TIFFDataType offset = big ? TIFF_LONG8 : TIFF_LONG;
    size_t bytes = excerpt_slice_bytes(excerpt), height = excerpt->box.count[VOLUME_Y];
    size_t fractions = 2 * plan->word, software = fractions + sizeof plan->resolutions;
    if (big) {
        memcpy(&software, SOFTWARE, sizeof software);
    }
    download_add_number(download, page ? PAGE_TAGS : FIRST_TAGS, big ? 8 : 2);
    add_tag(download, plan, TIFFTAG_IMAGEWIDTH, TIFF_LONG, 1, excerpt->box.count[VOLUME_X]);
    add_tag(download, plan, TIFFTAG_IMAGELENGTH, TIFF_LONG, 1, height);
    add_tag(download, plan, TIFFTAG_BITSPERSAMPLE, TIFF_SHORT, 1, 8 * excerpt->plot.value_bytes);
    add_tag(download, plan, TIFFTAG_COMPRESSION, TIFF_SHORT, 1, COMPRESSION_NONE);
    add_tag(download, plan, TIFFTAG_PHOTOMETRIC, TIFF_SHORT, 1, PHOTOMETRIC_MINISBLACK);
    if (!page) {
        add_tag(download, plan, TIFFTAG_IMAGEDESCRIPTION, TIFF_ASCII, plan->description_bytes,
                description_place(plan));
    }
    add_tag(download, plan, TIFFTAG_STRIPOFFSETS, offset, 1, plan->values + page * bytes);
    add_tag(download, plan, TIFFTAG_SAMPLESPERPIXEL, TIFF_SHORT, 1, 1);
    add_tag(download, plan, TIFFTAG_ROWSPERSTRIP, TIFF_LONG, 1, height);
    add_tag(download, plan, TIFFTAG_STRIPBYTECOUNTS, offset, 1, bytes);
    for (unsigned i = 0; i < 2; i++) {
        add_tag(download, plan, TIFFTAG_XRESOLUTION + i, TIFF_RATIONAL, 1,
                big ? plan->resolutions[i] : fractions + i * sizeof *plan->resolutions);
    }
    add_tag(download, plan, TIFFTAG_RESOLUTIONUNIT, TIFF_SHORT, 1, plan->resolution_unit);
    if (!page) {
        add_tag(download, plan, TIFFTAG_SOFTWARE, TIFF_ASCII, strlen(SOFTWARE) + 1, software);
    }
    add_tag(download, plan, TIFFTAG_SAMPLEFORMAT, TIFF_SHORT, 1,
            excerpt->part.type == PART_FLOAT32 ? SAMPLEFORMAT_IEEEFP : SAMPLEFORMAT_UINT);
    size_t next = plan->later + page * directory_bytes(plan, PAGE_TAGS);
    download_add_number(download, page + 1 < plan->pages ? next : 0, plan->word);
}

static void pad_to(struct download *download, size_t offset)
{
    download_add_bytes(download, (char[ALIGNMENT]){0}, offset - download_size(download));
}

static void add_file(struct download *download, const struct plan *plan)
{
    size_t start = download_size(download);
    download_add_number(download, TIFF_LITTLEENDIAN, 2);
    download_add_number(download, plan->word == 8 ? TIFF_VERSION_BIG : TIFF_VERSION_CLASSIC, 2);
    if (plan->word == 8) {
        download_add_number(download, plan->word, 4);
    }
    download_add_number(download, plan->directory, plan->word);
    download_add_bytes(download, plan->resolutions, sizeof plan->resolutions);
    download_add_bytes(download, SOFTWARE, sizeof SOFTWARE);
    download_add_bytes(download, plan->description, plan->description_bytes);
    pad_to(download, start + plan->directory);
    add_directory(download, plan, 0);
    pad_to(download, start + plan->values);
    download_add_slices(download, plan->slices);
    if (plan->pages > 1) {
        pad_to(download, start + plan->later);
    }
    for (size_t page = 1; page < plan->pages; page++) {
        add_directory(download, plan, page);
    }
}

void tiff_name_slice(char name[TIFF_NAME_SIZE], const struct excerpt *excerpt, size_t slice)
{
    int digits = 5;
    for (size_t rest = (excerpt->box.count[VOLUME_Z] - 1) / 100000; rest; rest /= 10) {
        digits++;
    }
    text_format(name, TIFF_NAME_SIZE, "slice_%0*zu.tif", digits, slice);
}

bool tiff_measure_slice(const struct excerpt *excerpt, size_t slice, size_t *bytes,
                        struct fault *fault)
{
    *bytes = make_plan(excerpt, (struct range){slice, slice + 1}, false).end;
    return *bytes < UINT32_MAX || FAIL(fault, FAULT_TOO_LARGE,
                                       "A slice of 4 GB does not fit into a TIFF. Cut or bin it, "
                                       "or take another format.");
}

void tiff_add_slice(struct download *download, const struct excerpt *excerpt, size_t slice)
{
    struct plan plan = make_plan(excerpt, (struct range){slice, slice + 1}, false);
    add_file(download, &plan);
}

static bool write_tiff(struct download *download, const struct excerpt *excerpt,
                       struct fault *fault)
{
    size_t bytes;
    if (!tiff_measure_slice(excerpt, 0, &bytes, fault)) {
        return false;
    }
    struct plan plan = make_plan(excerpt, (struct range){0, excerpt->box.count[VOLUME_Z]}, false);
    if (plan.end > UINT32_MAX) {
        lay_out(&plan, 4, 1);
    }
    add_file(download, &plan);
    return true;
}

/* As release 0.1.0 gave it: in centimetres, and with a directory for every page, which past 4 GB
 * takes a BigTIFF. A program that walks the pages would otherwise find one, and no error. */
static bool write_paged_tiff(struct download *download, const struct excerpt *excerpt,
                             struct fault *fault)
{
    struct plan plan = make_plan(excerpt, (struct range){0, excerpt->box.count[VOLUME_Z]}, true);
    if (plan.end > UINT32_MAX) {
        lay_out(&plan, 8, plan.pages);
    }
    add_file(download, &plan);
    return download_check(download, fault);
}

const struct result_format format_tiff = {"tif", ".tif", "image/tiff", .write = write_tiff,
                                          .write_unasked = write_paged_tiff};
