/* MATLAB files before v7.3. matio writes their variables again as v7.3, which is HDF5, so both get
 * the same layouts and parameters. One variable at a time is in memory. */
#include <matio.h>

#include "storage/readers/reader.h"
#include "storage/readers/reading.h"

static bool recognise(const char *path)
{
    return reader_file_begins(path, "MATLAB 5.0 MAT-file", 19);
}

static void ignore_message(int level, char *message)
{
    (void)level;
    (void)message;
}

/* A variable that matio cannot write, such as a function, is no part of a scan. */
static bool copy_variables(mat_t *from, mat_t *to, struct fault *fault)
{
    size_t count = 0;
    for (matvar_t *variable; (variable = Mat_VarReadNextInfo(from));) {
        bool read = Mat_VarReadDataAll(from, variable) == MATIO_E_NO_ERROR;
        count += read && variable->name && Mat_VarWrite(to, variable, MAT_COMPRESSION_NONE) == 0;
        Mat_VarFree(variable);
        if (!read) {
            count = 0;
            break;
        }
    }
    return count > 0 ||
           REFUSE(fault, "The MATLAB file is empty, cut short or damaged. Send a whole "
                         "copy, or save it again with save('scan.mat', '-v7.3').");
}

static bool translate(const char *path, const char *target, struct fault *fault)
{
    Mat_LogInitFunc("ripgd", ignore_message);
    mat_t *from = Mat_Open(path, MAT_ACC_RDONLY);
    mat_t *to = from ? Mat_CreateVer(target, "MATLAB 7.3 MAT-file", MAT_FT_MAT73) : NULL;
    bool ok = (from || REFUSE(fault, "The MATLAB file is damaged. Send a whole copy.")) &&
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
    return MERIT_NO_SCAN;
}

const struct reader reader_matlab5 = {recognise, .translate = translate, .survey = survey};
