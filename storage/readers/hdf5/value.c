#include "storage/readers/hdf5/value.h"

#include <ctype.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "solver/base/memory.h"
#include "solver/base/text.h"
#include "storage/readers/hdf5/array.h"

enum { MAX_VECTOR = 1 << 24, MAX_STRINGS = 8, MAX_STRING_BYTES = 1 << 16 };

static hid_t open_value(struct tree *tree, const char *owner, const char *name)
{
    hid_t value = tree_find(tree, PATH_JOIN(owner, name));
    if (value < 0 && !tree_was_blocked(tree)) {
        hid_t object = tree_find(tree, owner);
        value = object < 0 ? object : H5Aopen(object, name, H5P_DEFAULT);
        hdf5_release(object);
    }
    return value;
}

static bool is_attribute(hid_t value)
{
    return H5Iget_type(value) == H5I_ATTR;
}

static hid_t type_of(hid_t value)
{
    return is_attribute(value) ? H5Aget_type(value) : H5Dget_type(value);
}

/* How many items it holds; 0 for a dataset whose reading would open other files. */
static size_t local_count(hid_t value)
{
    if (!is_attribute(value)) {
        hid_t creation = H5Dget_create_plist(value);
        bool local = H5Pget_layout(creation) != H5D_VIRTUAL && H5Pget_external_count(creation) == 0;
        hdf5_release(creation);
        if (!local) {
            return 0;
        }
    }
    hid_t space = is_attribute(value) ? H5Aget_space(value) : H5Dget_space(value);
    hssize_t count = H5Sget_simple_extent_npoints(space);
    hdf5_release(space);
    return count > 0 ? (size_t)count : 0;
}

static bool read_local(hid_t value, hid_t type, void *items)
{
    return (is_attribute(value) ? H5Aread(value, type, items)
                                : H5Dread(value, type, H5S_ALL, H5S_ALL, H5P_DEFAULT, items)) >= 0;
}

static void append_trimmed(char text[VALUE_TEXT], const char *string, size_t size)
{
    size_t length = strnlen(string, size);
    while (length > 0 && isspace((unsigned char)string[length - 1])) {
        length--;
    }
    while (length > 0 && isspace((unsigned char)*string)) {
        string++;
        length--;
    }
    text_append(text, VALUE_TEXT, "%s%.*s", *text ? ":" : "", (int)length, string);
}

static void read_strings(hid_t value, hid_t type, char text[VALUE_TEXT])
{
    size_t count = local_count(value);
    size_t size = H5Tget_size(type);
    if (count == 0 || count > MAX_STRINGS || size > MAX_STRING_BYTES) {
        return;
    }
    if (H5Tis_variable_str(type) > 0) {
        char *strings[MAX_STRINGS] = {0};
        bool ok = read_local(value, type, strings);
        for (size_t i = 0; ok && i < count; i++) {
            append_trimmed(text, strings[i] ? strings[i] : "", MAX_STRING_BYTES);
            H5free_memory(strings[i]);
        }
        return;
    }
    char *strings = memory_array(count, size);
    bool ok = strings && read_local(value, type, strings);
    for (size_t i = 0; ok && i < count; i++) {
        append_trimmed(text, strings + i * size, size);
    }
    free(strings);
}

static void read_matlab_characters(hid_t value, char text[VALUE_TEXT])
{
    uint16_t codes[VALUE_TEXT];
    char string[VALUE_TEXT];
    size_t count = local_count(value);
    if (count > 0 && count < VALUE_TEXT && read_local(value, H5T_NATIVE_UINT16, codes)) {
        for (size_t i = 0; i < count; i++) {
            bool micro = codes[i] == 0xB5 || codes[i] == 0x3BC;
            string[i] = (char)(codes[i] < 0x80 ? codes[i] : micro ? 'u' : '?');
        }
        append_trimmed(text, string, count);
    }
}

bool value_exists(struct tree *tree, const char *owner, const char *name)
{
    hid_t value = open_value(tree, owner, name);
    hdf5_release(value);
    return value >= 0 || tree_was_blocked(tree);
}

static bool is_matlab_text(hid_t value)
{
    char class[VALUE_TEXT] = "";
    hid_t attribute = is_attribute(value) ? -1 : H5Aopen(value, "MATLAB_class", H5P_DEFAULT);
    hid_t type = attribute < 0 ? attribute : H5Aget_type(attribute);
    if (type >= 0 && H5Tget_class(type) == H5T_STRING) {
        read_strings(attribute, type, class);
    }
    hdf5_release(type);
    hdf5_release(attribute);
    return strcmp(class, "char") == 0;
}

bool value_text(struct tree *tree, const char *owner, const char *name, char text[VALUE_TEXT])
{
    text[0] = '\0';
    hid_t value = open_value(tree, owner, name);
    hid_t type = value < 0 ? value : type_of(value);
    if (type >= 0 && H5Tget_class(type) == H5T_STRING) {
        read_strings(value, type, text);
    } else if (type >= 0 && is_matlab_text(value)) {
        read_matlab_characters(value, text);
    }
    hdf5_release(type);
    hdf5_release(value);
    return text[0];
}

bool value_is(struct tree *tree, const char *owner, const char *name, const char *expected)
{
    char text[VALUE_TEXT];
    return value_text(tree, owner, name, text) && strcasecmp(text, expected) == 0;
}

static double *read_attribute(hid_t attribute, const char *path, size_t *count, struct fault *fault)
{
    *count = local_count(attribute);
    double *numbers = *count <= MAX_VECTOR ? memory_array(*count, sizeof *numbers) : NULL;
    if (!numbers || !read_local(attribute, H5T_NATIVE_DOUBLE, numbers)) {
        fault_set(fault, FAULT_UNUSABLE_FILE, "", "The attribute %s must hold numbers.", path);
        free(numbers);
        return NULL;
    }
    return numbers;
}

/* A list that was cut short ends at its first chunk that was never written. */
static void drop_unwritten_end(const struct array *array, struct array_box *box, size_t *count)
{
    if (array->shape.rank != 1 || array_check_written(array, box, IGNORE_FAULT)) {
        return;
    }
    size_t written = 0;
    for (size_t too_many = *count; too_many - written > 1;) {
        box->count[0] = (written + too_many) / 2;
        *(array_check_written(array, box, IGNORE_FAULT) ? &written : &too_many) = box->count[0];
    }
    box->count[0] = *count = written ? written : *count;
}

static double *read_dataset(const struct array *array, size_t *count, struct fault *fault)
{
    *count = array_shape_count(&array->shape);
    if (*count > MAX_VECTOR || array_shape_long_axes(&array->shape) > 1) {
        fault_set(fault, FAULT_UNUSABLE_FILE, "",
                  "%s has the shape %s, where a list of one number a frame is needed.", array->path,
                  SHAPE_TEXT(&array->shape));
        return NULL;
    }
    double *numbers = memory_array(*count, sizeof *numbers);
    struct array_box box = array_whole(array);
    drop_unwritten_end(array, &box, count);
    if (!(numbers || FAIL_MEMORY(fault)) || !array_read_doubles(array, &box, numbers, fault)) {
        free(numbers);
        return NULL;
    }
    return numbers;
}

double *value_vector(struct tree *tree, const char *path, size_t *count, struct fault *fault)
{
    hid_t value = open_value(tree, PATH_PARENT(path), path_name(path));
    double *numbers = NULL;
    if (value >= 0 && is_attribute(value)) {
        numbers = read_attribute(value, path, count, fault);
    } else {
        struct array *array = array_open(tree, path, fault);
        numbers = array ? read_dataset(array, count, fault) : NULL;
        array_close(array);
    }
    hdf5_release(value);
    return numbers;
}

bool value_quantity(struct tree *tree, const char *owner, const char *name, double *number,
                    char unit[VALUE_TEXT])
{
    char text[VALUE_TEXT];
    unit[0] = '\0';
    if (value_text(tree, owner, name, text)) {
        char *end;
        *number = strtod(text, &end);
        text_copy(unit, VALUE_TEXT, end + strspn(end, " \t"));
        return end > text;
    }
    size_t count = 0;
    double *numbers = value_vector(tree, PATH_JOIN(owner, name), &count, IGNORE_FAULT);
    bool one = numbers && count > 0;
    for (size_t i = 1; one && i < count; i++) { /* NeXus may repeat it for every frame */
        one = numbers[i] == numbers[0] || (isnan(numbers[i]) && isnan(numbers[0]));
    }
    *number = one ? numbers[0] : NAN;
    free(numbers);
    return one;
}

bool value_number(struct tree *tree, const char *owner, const char *name, double *number)
{
    char unit[VALUE_TEXT];
    double found = NAN;
    if (!value_quantity(tree, owner, name, &found, unit) || unit[0] || !isfinite(found)) {
        return false;
    }
    *number = found;
    return true;
}

double *value_optional_vector(struct tree *tree, const char *path, size_t *count)
{
    char owner[TREE_PATH];
    struct fault fault;
    if (!path[0] || !value_exists(tree, path_parent(owner, path), path_name(path))) {
        return NULL;
    }
    double *numbers = value_vector(tree, path, count, &fault);
    double number = 0;
    if (!numbers && value_number(tree, owner, path_name(path), &number)) { /* as text */
        numbers = memory_array(1, sizeof *numbers);
        *count = 1;
        if (numbers) {
            *numbers = number;
        }
    }
    if (!numbers) {
        reading_warn(tree->reading, "%s is not used. %s", path, fault.detail);
    }
    return numbers;
}

bool value_unit(struct tree *tree, const char *path, char unit[VALUE_TEXT])
{
    return value_text(tree, path, "units", unit) || value_text(tree, path, "unit", unit);
}
