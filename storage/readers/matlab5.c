/* MATLAB files before v7.3. matio writes their variables again as v7.3, which is HDF5, so both get
 * the same layouts and parameters. One variable at a time is in memory. */
#include <fcntl.h>
#include <matio.h>

/* matio never frees the decompressors of a struct's fields. The reading process ends soon after. */
#ifdef __SANITIZE_ADDRESS__
#include <sanitizer/lsan_interface.h>
#define MIND_LEAKS(minded) ((minded) ? __lsan_enable() : __lsan_disable())
#else
#define MIND_LEAKS(minded) (void)0
#endif

#include "storage/base/files.h"
#include "storage/readers/reading.h"
#include "storage/readers/samples.h"

#define DAMAGED                                                                                    \
    "The MATLAB file is cut short or damaged. Send a whole copy, or save it again with "           \
    "save('scan.mat', '-v7.3')."

static bool recognise(const char *path)
{
    return reader_file_begins(path, "MATLAB 5.0 MAT-file", 19);
}

/* matio returns what it has of a damaged variable, and tells only its log. */
static bool complained;

static void note_message(int level, char *message)
{
    enum { ERROR_OR_CRITICAL = 3 };
    (void)message;
    complained = complained || level & ERROR_OR_CRITICAL;
}

/* Nor does it notice a cut. After the header, each variable has a type and a length. */
static bool is_whole(const char *path)
{
    enum { ORDER_MARK = 126, HEADER_BYTES = 128 };
    char order = 0, tag[8];
    size_t bytes = 0, end = HEADER_BYTES;
    int file = files_open("", path, O_RDONLY, IGNORE_FAULT);
    bool ok = file >= 0 && files_size(file, &bytes, IGNORE_FAULT) &&
              files_read(file, &order, 1, ORDER_MARK, IGNORE_FAULT);
    struct sample_format format = samples_little_endian(SAMPLE_UINT32);
    format.swapped ^= order == 'M';
    while (ok && end < bytes && files_read(file, tag, sizeof tag, end, IGNORE_FAULT)) {
        end += sizeof tag + (size_t)samples_value(tag + 4, format);
    }
    files_close(file);
    return ok && end <= bytes && bytes - end < sizeof tag;
}

/* A variable that matio cannot write, such as a function, is no part of a scan. */
static bool copy_variables(mat_t *from, mat_t *to, struct fault *fault)
{
    bool sound = true;
    MIND_LEAKS(false);
    for (matvar_t *variable; sound && (variable = Mat_VarReadNextInfo(from));) {
        bool numbers = variable->class_type != MAT_C_FUNCTION &&
                       variable->class_type != MAT_C_OPAQUE &&
                       variable->class_type != MAT_C_OBJECT && variable->name && *variable->name;
        complained = false;
        sound = !numbers || (Mat_VarReadDataAll(from, variable) == MATIO_E_NO_ERROR && !complained);
        if (numbers && sound) {
            Mat_VarWrite(to, variable, MAT_COMPRESSION_NONE);
        }
        Mat_VarFree(variable);
    }
    MIND_LEAKS(true);
    return sound || REFUSE(fault, DAMAGED);
}

static bool translate(const char *path, const char *target, struct fault *fault)
{
    Mat_LogInitFunc("ripgd", note_message);
    mat_t *from = is_whole(path) ? Mat_Open(path, MAT_ACC_RDONLY) : NULL;
    mat_t *to = from ? Mat_CreateVer(target, "MATLAB 7.3 MAT-file", MAT_FT_MAT73) : NULL;
    bool ok = (from || REFUSE(fault, DAMAGED)) &&
              (to || FAIL(fault, FAULT_SYSTEM, "Cannot make a copy of the MATLAB file.")) &&
              copy_variables(from, to, fault);
    ok = (!to || Mat_Close(to) == 0 ||
          FAIL(fault, FAULT_NO_SPACE, "Cannot store a copy of the MATLAB file.")) &&
         ok;
    if (from) {
        Mat_Close(from);
    }
    return ok;
}

/* It cannot be judged without being read whole, so any other scan comes first. */
static enum merit survey(struct reading *reading, const char *path, json_t *linked)
{
    (void)reading;
    (void)path;
    (void)linked;
    return MERIT_DOUBTFUL;
}

const struct reader reader_matlab5 = {recognise, .translate = translate, .survey = survey};
