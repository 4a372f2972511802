#include "tests/support/h5_file.h"

#include <check.h>
#include <string.h>

static hid_t valid(hid_t identifier)
{
    ck_assert_int_ge(identifier, 0);
    return identifier;
}

static hid_t with_parents(void)
{
    hid_t links = H5Pcreate(H5P_LINK_CREATE);
    H5Pset_create_intermediate_group(links, 1);
    return links;
}

hid_t h5_create(const char *name)
{
    return valid(H5Fcreate(name, H5F_ACC_TRUNC, H5P_DEFAULT, H5P_DEFAULT));
}

hid_t h5_edit(const char *name)
{
    return valid(H5Fopen(name, H5F_ACC_RDWR, H5P_DEFAULT));
}

void h5_close(hid_t file)
{
    valid(H5Fclose(file));
}

hid_t h5_space(struct h5_shape shape)
{
    int rank = 0;
    while (rank < 3 && shape.sizes[rank]) {
        rank++;
    }
    return valid(H5Screate_simple(rank, shape.sizes, NULL));
}

static void put(hid_t file, const char *path, struct h5_shape shape, const void *values,
                hid_t memory_type, hid_t type, hid_t creation)
{
    hid_t space = h5_space(shape);
    hid_t links = with_parents();
    hid_t dataset = valid(H5Dcreate2(file, path, type, space, links, creation, H5P_DEFAULT));
    if (values) {
        valid(H5Dwrite(dataset, memory_type, H5S_ALL, H5S_ALL, H5P_DEFAULT, values));
    }
    H5Dclose(dataset);
    H5Pclose(links);
    H5Sclose(space);
}

void h5_put_as(hid_t file, const char *path, struct h5_shape shape, const double *values,
               hid_t type, hid_t creation)
{
    put(file, path, shape, values, H5T_NATIVE_DOUBLE, type, creation);
}

void h5_put(hid_t file, const char *path, struct h5_shape shape, const double *values)
{
    h5_put_as(file, path, shape, values, H5T_NATIVE_DOUBLE, H5P_DEFAULT);
}

void h5_put_number(hid_t file, const char *path, double value)
{
    h5_put(file, path, SHAPE(0), &value);
}

void h5_put_quantity(hid_t file, const char *path, double value, const char *unit)
{
    h5_put_number(file, path, value);
    h5_mark(file, path, "units", unit);
}

void h5_put_text(hid_t file, const char *path, const char *text)
{
    hid_t type = H5Tcopy(H5T_C_S1);
    H5Tset_size(type, H5T_VARIABLE);
    put(file, path, SHAPE(0), &text, type, type, H5P_DEFAULT);
    H5Tclose(type);
}

static void mark(hid_t file, const char *path, const char *name, struct h5_shape shape, hid_t type,
                 const void *values)
{
    hid_t space = h5_space(shape);
    hid_t object = valid(H5Oopen(file, path, H5P_DEFAULT));
    hid_t attribute = valid(H5Acreate2(object, name, type, space, H5P_DEFAULT, H5P_DEFAULT));
    valid(H5Awrite(attribute, type, values));
    H5Aclose(attribute);
    H5Oclose(object);
    H5Sclose(space);
}

void h5_mark(hid_t file, const char *path, const char *name, const char *text)
{
    hid_t type = H5Tcopy(H5T_C_S1);
    H5Tset_size(type, strlen(text));
    H5Tset_strpad(type, H5T_STR_NULLPAD);
    mark(file, path, name, SHAPE(0), type, text);
    H5Tclose(type);
}

void h5_mark_numbers(hid_t file, const char *path, const char *name, struct h5_shape shape,
                     const double *values)
{
    mark(file, path, name, shape, H5T_NATIVE_DOUBLE, values);
}

void h5_group(hid_t file, const char *path)
{
    hid_t links = with_parents();
    H5Gclose(valid(H5Gcreate2(file, path, links, H5P_DEFAULT, H5P_DEFAULT)));
    H5Pclose(links);
}

void h5_link(hid_t file, const char *path, const char *other_file, const char *other_path)
{
    hid_t links = with_parents();
    valid(H5Lcreate_external(other_file, other_path, file, path, links, H5P_DEFAULT));
    H5Pclose(links);
}

void h5_remove(hid_t file, const char *path)
{
    valid(H5Ldelete(file, path, H5P_DEFAULT));
}
