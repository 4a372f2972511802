#include "storage/result/hdf5_writer.h"

#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <sys/mman.h>
#include <unistd.h>

#include "solver/base/text.h"
#include "storage/base/files.h"

/* After a failed close, HDF5's own exit handler can crash on what is left open. */
static void forgo_exit_handler(void)
{
    H5dont_atexit();
}

static hid_t unlocked_access(void)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, forgo_exit_handler);
    H5Eset_auto2(H5E_DEFAULT, NULL, NULL); /* a setting of the calling thread */
    hid_t access = H5Pcreate(H5P_FILE_ACCESS);
    /* A lock would be inherited by every child spawned meanwhile, and cluster file systems often
     * have none to give. */
    H5Pset_file_locking(access, false, true);
    return access;
}

hid_t hdf5_open_unlocked(const char *path, unsigned flags)
{
    hid_t access = unlocked_access();
    hid_t file = H5Fopen(path, flags, access);
    H5Pclose(access);
    return file;
}

static bool reserve(const char *path, int flags, size_t room, struct fault *fault)
{
    int file = open(path, O_WRONLY | O_CLOEXEC | flags, 0666);
    if (file < 0) {
        return FAIL_ERRNO(fault, errno, "Cannot write %s", path);
    }
    size_t bytes;
    bool ok = files_size(file, &bytes, fault);
    if (ok && room > PTRDIFF_MAX / 2) {
        ok = FAIL_ERRNO(fault, EFBIG, "Cannot make room for the file");
    } else if (ok && fallocate(file, 0, (off_t)bytes, (off_t)room) != 0 && errno != EOPNOTSUPP) {
        ok = FAIL_ERRNO(fault, errno, "Cannot make room for %zu MB", room / 1000000 + 1);
        /* A failed fallocate keeps the blocks that it did find. */
        ok = ftruncate(file, (off_t)bytes) == 0 && ok;
    }
    close(file);
    return ok;
}

bool hdf5_writer_create(struct hdf5_writer *writer, const char *path, size_t room,
                        struct fault *fault)
{
    /* H5Fcreate frees what is reserved, so this only checks for room; it is reserved again below.
     */
    if (!reserve(path, O_CREAT | O_TRUNC, room, fault)) {
        return false;
    }
    hid_t access = unlocked_access();
    *writer =
        (struct hdf5_writer){H5Fcreate(path, H5F_ACC_TRUNC, H5P_DEFAULT, access), path, false};
    H5Pclose(access);
    if (writer->file < 0) {
        return FAIL(fault, FAULT_SYSTEM, "Cannot create the HDF5 file %s.", path);
    }
    if (!reserve(path, 0, room, fault)) {
        H5Fclose(writer->file);
        return false;
    }
    return true;
}

bool hdf5_writer_extend(struct hdf5_writer *writer, const char *path, size_t room,
                        struct fault *fault)
{
    if (!reserve(path, 0, room, fault)) {
        return false;
    }
    *writer = (struct hdf5_writer){hdf5_open_unlocked(path, H5F_ACC_RDWR), path, false};
    return writer->file >= 0 || FAIL(fault, FAULT_SYSTEM, "Cannot open the HDF5 file %s.", path);
}

int hdf5_writer_sketch(struct hdf5_writer *writer, struct fault *fault)
{
    int file = memfd_create("sketch.h5", MFD_CLOEXEC);
    if (file < 0) {
        fault_set_errno(fault, errno, "Cannot make an HDF5 file in memory");
        return -1;
    }
    char path[32];
    text_format(path, sizeof path, "/proc/self/fd/%d", file);
    hid_t access = unlocked_access();
    H5Pset_fapl_stdio(access); /* the usual driver wants the link to lead to a name */
    *writer = (struct hdf5_writer){.file = H5Fcreate(path, H5F_ACC_TRUNC, H5P_DEFAULT, access)};
    H5Pclose(access);
    if (writer->file < 0) {
        fault_set(fault, FAULT_SYSTEM, "",
                  "Cannot make an HDF5 file in memory. Check that /proc is mounted.");
        close(file);
        return -1;
    }
    return file;
}

bool hdf5_writer_close(struct hdf5_writer *writer, struct fault *fault)
{
    haddr_t used = 0;
    bool written = H5Fflush(writer->file, H5F_SCOPE_LOCAL) >= 0 &&
                   (!writer->path || H5Fget_eoa(writer->file, &used) >= 0);
    if (H5Fclose(writer->file) < 0 || !written || writer->failed) {
        return FAIL(fault, FAULT_SYSTEM,
                    "Cannot write an HDF5 file. Check that the disk has room.");
    }
    /* Drop the unused room: HDF5 notices a truncated file only if its own bytes are missing. */
    return !writer->path || truncate(writer->path, (off_t)used) == 0 ||
           FAIL_ERRNO(fault, errno, "Cannot write %s", writer->path);
}

static void note(struct hdf5_writer *writer, herr_t status)
{
    writer->failed = writer->failed || status < 0;
}

static hid_t make_space(int rank, const hsize_t *shape)
{
    return rank ? H5Screate_simple(rank, shape, NULL) : H5Screate(H5S_SCALAR);
}

/* Without the time in it, the same content gives the same bytes. */
static hid_t make_creation(struct hdf5_writer *writer)
{
    hid_t creation = H5Pcreate(H5P_DATASET_CREATE);
    note(writer, H5Pset_obj_track_times(creation, false));
    return creation;
}

static hid_t make_text_type(void)
{
    hid_t type = H5Tcopy(H5T_C_S1);
    H5Tset_size(type, H5T_VARIABLE);
    H5Tset_cset(type, H5T_CSET_UTF8);
    return type;
}

void hdf5_write_group(struct hdf5_writer *writer, const char *path, const char *nexus_class)
{
    note(writer, H5Gclose(H5Gcreate2(writer->file, path, H5P_DEFAULT, H5P_DEFAULT, H5P_DEFAULT)));
    if (nexus_class) {
        hdf5_label(writer, path, "NX_class", nexus_class);
    }
}

void hdf5_write_array(struct hdf5_writer *writer, const char *path, hid_t type, int rank,
                      const hsize_t *shape, const void *values)
{
    hid_t space = make_space(rank, shape);
    hid_t creation = make_creation(writer);
    hid_t set = H5Dcreate2(writer->file, path, type, space, H5P_DEFAULT, creation, H5P_DEFAULT);
    H5Pclose(creation);
    if (H5Sget_simple_extent_npoints(space) > 0) {
        note(writer, H5Dwrite(set, type, H5S_ALL, H5S_ALL, H5P_DEFAULT, values));
    }
    note(writer, H5Dclose(set));
    H5Sclose(space);
}

void hdf5_write_text(struct hdf5_writer *writer, const char *path, const char *text)
{
    hid_t type = make_text_type();
    hdf5_write_array(writer, path, type, 0, NULL, &text);
    H5Tclose(type);
}

void hdf5_write_texts(struct hdf5_writer *writer, const char *path, const char *const *texts,
                      size_t count)
{
    hid_t type = make_text_type();
    hdf5_write_array(writer, path, type, 1, &(hsize_t){count}, texts);
    H5Tclose(type);
}

size_t hdf5_reserve_array(struct hdf5_writer *writer, const char *path, hid_t type,
                          const hsize_t shape[3])
{
    hid_t space = make_space(3, shape);
    hid_t creation = make_creation(writer);
    note(writer, H5Pset_layout(creation, H5D_CONTIGUOUS));
    note(writer, H5Pset_alloc_time(creation, H5D_ALLOC_TIME_EARLY));
    note(writer, H5Pset_fill_time(creation, H5D_FILL_TIME_NEVER));
    hid_t set = H5Dcreate2(writer->file, path, type, space, H5P_DEFAULT, creation, H5P_DEFAULT);
    haddr_t offset = H5Dget_offset(set);
    note(writer, offset == HADDR_UNDEF ? -1 : 0);
    note(writer, H5Dclose(set));
    H5Pclose(creation);
    H5Sclose(space);
    return offset;
}

static void label(struct hdf5_writer *writer, const char *path, const char *name, hid_t type,
                  const hsize_t *count, const void *values)
{
    hid_t space = make_space(count ? 1 : 0, count);
    hid_t object = H5Oopen(writer->file, path, H5P_DEFAULT);
    hid_t attribute = H5Acreate2(object, name, type, space, H5P_DEFAULT, H5P_DEFAULT);
    note(writer, H5Awrite(attribute, type, values));
    note(writer, H5Aclose(attribute));
    H5Oclose(object);
    H5Sclose(space);
}

void hdf5_label(struct hdf5_writer *writer, const char *path, const char *name, const char *text)
{
    hid_t type = make_text_type();
    label(writer, path, name, type, NULL, &text);
    H5Tclose(type);
}

void hdf5_label_texts(struct hdf5_writer *writer, const char *path, const char *name,
                      const char *const *texts, size_t count)
{
    hid_t type = make_text_type();
    label(writer, path, name, type, &(hsize_t){count}, texts);
    H5Tclose(type);
}

void hdf5_label_real(struct hdf5_writer *writer, const char *path, const char *name, double value)
{
    label(writer, path, name, H5T_NATIVE_DOUBLE, NULL, &value);
}

void hdf5_label_integer(struct hdf5_writer *writer, const char *path, const char *name, int value)
{
    label(writer, path, name, H5T_NATIVE_INT, NULL, &value);
}
