#include "storage/store/record.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>

#include "storage/base/checksum.h"
#include "storage/base/files.h"
#include "storage/base/json_text.h"
#include "storage/database/database.h"
#include "storage/database/schema.h"
#include "storage/result/result.h"

bool record_is_unfinished(const json_t *record)
{
    return database_text(record, "state") && !json_is_number(json_object_get(record, "ended_at"));
}

/* Within a string, these quotes would be escaped. */
bool record_is_open(const json_t *record)
{
    const char *document = database_text(record, "document");
    return database_text(record, "kind") && document && strstr(document, "\"live\":{");
}

bool record_lacks_folder(const json_t *row)
{
    const char *kind = database_text(row, "kind");
    return kind && strcmp(kind, "geometry") == 0 && database_count(row, "stored_bytes") == 0;
}

static bool read_checksum(const char *folder, const char *name, size_t bytes, uint32_t *sum,
                          struct fault *fault)
{
    int file = files_open(folder, name, O_RDONLY, fault);
    *sum = 0;
    bool ok = file >= 0 && checksum_add_file(sum, file, (struct range){0, bytes}, fault);
    files_close(file);
    return ok;
}

/* A result knows its slices' checksums, which saves reading tens of gigabytes again. */
static bool find_checksum(const char *folder, const char *name, size_t bytes, uint32_t *sum,
                          struct fault *fault)
{
    if (strcmp(name, RESULT_FILE) != 0) {
        return read_checksum(folder, name, bytes, sum, fault);
    }
    char path[PATH_MAX];
    struct result *result =
        files_join(path, folder, name, fault) ? result_open(path, false, fault) : NULL;
    bool ok = result && result_file_checksum(result, sum, fault);
    result_close(result);
    return ok;
}

static bool list_file(json_t *files, const char *folder, const char *name, size_t bytes,
                      enum record_depth depth, struct record_known known, struct fault *fault)
{
    uint32_t sum = known.checksum;
    if (depth == RECORD_CHECKSUMS && !(known.name && strcmp(known.name, name) == 0) &&
        !find_checksum(folder, name, bytes, &sum, fault)) {
        return false;
    }
    json_t *entry = json_pack("{sI so*}", "bytes", (json_int_t)bytes, "crc32",
                              depth == RECORD_CHECKSUMS ? json_integer(sum) : NULL);
    return json_object_set_new(files, name, entry) == 0 || FAIL_MEMORY(fault);
}

static bool list_files(json_t *files, const char *folder, enum record_depth depth,
                       struct record_known known, struct fault *fault)
{
    DIR *entries = opendir(folder);
    if (!entries) {
        return errno == ENOENT || FAIL_ERRNO(fault, errno, "Cannot list %s", folder);
    }
    bool ok = true;
    for (const struct dirent *entry; ok && (entry = readdir(entries));) {
        struct stat status;
        if (strncmp(entry->d_name, RECORD_FILE, strlen(RECORD_FILE)) != 0 &&
            fstatat(dirfd(entries), entry->d_name, &status, 0) == 0 && S_ISREG(status.st_mode)) {
            ok = list_file(files, folder, entry->d_name, (size_t)status.st_size, depth, known,
                           fault);
        }
    }
    closedir(entries);
    return ok;
}

static json_t *create(const char *folder, const json_t *row, enum record_depth depth,
                      struct record_known known, struct fault *fault)
{
    json_t *document = database_document(row, fault), *files = json_object();
    if (!document) {
        json_decref(files);
        return NULL;
    }
    json_t *record = json_pack("{sI so so}", "format", (json_int_t)schema_version, "files", files,
                               "document", document);
    if (((record && json_object_update_missing(record, (json_t *)row) == 0) ||
         FAIL_MEMORY(fault)) &&
        (record_is_unfinished(row) || list_files(files, folder, depth, known, fault))) {
        return record;
    }
    json_decref(record);
    return NULL;
}

json_t *record_create(const char *folder, const json_t *row, enum record_depth depth,
                      struct fault *fault)
{
    return create(folder, row, depth, (struct record_known){0}, fault);
}

/* Takes over the record, which is NULL after a failure. */
static bool save(const char *folder, json_t *record, struct fault *fault)
{
    bool ok = record && checksum_write_json(folder, RECORD_FILE, record, fault);
    json_decref(record);
    return ok;
}

bool record_write(const char *folder, const json_t *row, enum record_depth depth,
                  struct fault *fault)
{
    return save(folder, record_create(folder, row, depth, fault), fault);
}

bool record_write_knowing(const char *folder, const json_t *row, struct record_known known,
                          struct fault *fault)
{
    return save(folder, create(folder, row, RECORD_CHECKSUMS, known, fault), fault);
}

bool record_revise(const char *folder, const json_t *document, struct fault *fault)
{
    json_t *record = checksum_read_json(folder, RECORD_FILE, fault);
    bool ok = record && json_put(record, "document", json_deep_copy(document), fault) &&
              checksum_write_json(folder, RECORD_FILE, record, fault);
    json_decref(record);
    return ok;
}

static bool spell_document(json_t *record, struct fault *fault)
{
    struct buffer text = {0};
    json_text_add(&text, json_object_get(record, "document"), JSON_COMPACT);
    bool ok = buffer_check(&text, fault) &&
              (json_object_set_new(record, "document", json_string(text.bytes)) == 0 ||
               FAIL_MEMORY(fault));
    buffer_release(&text);
    return ok;
}

json_t *record_read(const char *folder, const char *id, struct fault *fault)
{
    json_t *record = checksum_read_json(folder, RECORD_FILE, fault);
    const char *owner = database_text(record, "id");
    if (record && schema_check_version(database_count(record, "format"), fault) &&
        ((owner && strcmp(owner, id) == 0) ||
         FAIL(fault, FAULT_DAMAGED, RECORD_FILE " belongs to another folder.")) &&
        spell_document(record, fault)) {
        return record;
    }
    json_decref(record);
    return NULL;
}

bool record_verify_file(const char *folder, const json_t *record, const char *name,
                        struct fault *fault)
{
    const json_t *entry = json_object_get(json_object_get(record, "files"), name);
    size_t bytes = database_count(entry, "bytes");
    char path[PATH_MAX];
    struct stat status;
    if (!files_join(path, folder, name, fault)) {
        return false;
    }
    if (stat(path, &status) != 0) {
        return errno == ENOENT ? FAIL(fault, FAULT_DAMAGED, "%s is missing.", name)
                               : FAIL_ERRNO(fault, errno, "Cannot look at %s", name);
    }
    if ((size_t)status.st_size != bytes) {
        return FAIL(fault, FAULT_DAMAGED, "%s is damaged: it has %zu bytes, and had %zu.", name,
                    (size_t)status.st_size, bytes);
    }
    uint32_t sum;
    return !json_object_get(entry, "crc32") ||
           (read_checksum(folder, name, bytes, &sum, fault) &&
            (sum == database_count(entry, "crc32") ||
             FAIL(fault, FAULT_DAMAGED, "%s is damaged: it does not match its checksum.", name)));
}
