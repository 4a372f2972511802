#include "storage/store/database.h"

#include <endian.h>
#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <sqlite3.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "solver/base/text.h"
#include "storage/files.h"
#include "storage/store/schema.h"

enum { KEPT_STATEMENTS = 48, BUSY_MILLISECONDS = 5000 };
enum { RESERVE_BYTES = 2 << 20, RESERVE_STEP = 16 << 10 };

struct connection {
    pthread_mutex_t lock;
    sqlite3 *handle;
    struct {
        const char *sql;
        sqlite3_stmt *statement;
    } prepared[KEPT_STATEMENTS];
};

struct database {
    struct connection reader, writer;
    char reserve_path[PATH_MAX];
    bool reserved; /* under the writer's lock */
};

static bool fail(sqlite3 *handle, struct fault *fault)
{
    int code = sqlite3_errcode(handle), error = sqlite3_system_errno(handle);
    if (code == SQLITE_NOMEM) {
        return FAIL_MEMORY(fault);
    }
    if (code == SQLITE_FULL || (code == SQLITE_IOERR && error != 0)) {
        return FAIL_ERRNO(fault, code == SQLITE_FULL ? ENOSPC : error, "Cannot use the database");
    }
    return FAIL(fault, FAULT_SYSTEM, "The database reports: %s.", sqlite3_errmsg(handle));
}

static bool execute(sqlite3 *handle, const char *sql, struct fault *fault)
{
    return sqlite3_exec(handle, sql, NULL, NULL, NULL) == SQLITE_OK || fail(handle, fault);
}

static bool connect_to(struct connection *connection, const char *path, const char *settings,
                       struct fault *fault)
{
    int flags = SQLITE_OPEN_READWRITE | SQLITE_OPEN_CREATE | SQLITE_OPEN_NOMUTEX;
    if (sqlite3_open_v2(path, &connection->handle, flags, NULL) != SQLITE_OK) {
        return fail(connection->handle, fault);
    }
    sqlite3_busy_timeout(connection->handle, BUSY_MILLISECONDS);
    return execute(connection->handle, settings, fault);
}

static bool check_version(size_t version, struct fault *fault)
{
    return version <= schema_version ||
           FAIL(fault, FAULT_CONFLICT,
                "The data folder was written by a newer ripgd (schema %zu; this one knows %zu). "
                "Run that version, or give another folder.",
                version, schema_version);
}

/* From the file's header, since merely connecting can change a database. */
bool database_check_version(const char *folder, struct fault *fault)
{
    enum { USER_VERSION_OFFSET = 60 };
    struct {
        char magic[USER_VERSION_OFFSET];
        uint32_t version;
    } header = {0};
    int file = files_open(folder, DATABASE_FILE, O_RDONLY, fault);
    bool found = file >= 0 && files_read(file, &header, sizeof header, 0, fault) &&
                 strncmp(header.magic, "SQLite format 3", sizeof header.magic) == 0;
    files_close(file);
    return !found || check_version(be32toh(header.version), fault);
}

static bool migrate(struct database *database, struct fault *fault)
{
    json_t *row = database_first(
        database_run(database, DATABASE_WRITE, fault, "PRAGMA user_version", "[]"), fault);
    size_t version = database_count(row, "user_version");
    bool ok = row && check_version(version, fault);
    json_decref(row);
    sqlite3 *handle = database->writer.handle;
    for (; ok && version < schema_version; version++) {
        /* The checkpoint puts the new version into the file's header. */
        char ending[128];
        text_format(ending, sizeof ending,
                    "PRAGMA user_version = %zu; COMMIT; PRAGMA wal_checkpoint(TRUNCATE)",
                    version + 1);
        ok = execute(handle, "BEGIN IMMEDIATE", fault) &&
             execute(handle, schema_migrations[version], fault) && execute(handle, ending, fault);
    }
    return ok;
}

static void disconnect(struct connection *connection)
{
    for (size_t i = 0; i < KEPT_STATEMENTS; i++) {
        sqlite3_finalize(connection->prepared[i].statement);
        connection->prepared[i].statement = NULL;
    }
    sqlite3_close(connection->handle);
    connection->handle = NULL;
}

static bool connect_both(struct database *database, const char *path, struct fault *fault)
{
    bool ok = connect_to(&database->writer, path,
                         "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;"
                         "PRAGMA wal_autocheckpoint = 256; PRAGMA journal_size_limit = 2097152;"
                         "PRAGMA temp_store = MEMORY",
                         fault) &&
              migrate(database, fault) &&
              connect_to(&database->reader, path,
                         "PRAGMA query_only = ON; PRAGMA temp_store = MEMORY", fault);
    if (!ok) {
        disconnect(&database->reader);
        disconnect(&database->writer);
    }
    return ok;
}

/* Even a start on a full disk must work, or the API could not be used to make room. */
static bool connect_urgently(struct database *database, const char *path, struct fault *fault)
{
    return connect_both(database, path, fault) ||
           (fault->kind == FAULT_NO_SPACE && unlink(database->reserve_path) == 0 &&
            connect_both(database, path, fault));
}

/* Takes as much of the reserve as the disk has room for. Returns whether that is all of it. */
static bool grow_reserve(const struct database *database)
{
    int file = open(database->reserve_path, O_WRONLY | O_CREAT | O_CLOEXEC, 0666);
    off_t size = 0;
    while (file >= 0 && size < RESERVE_BYTES && posix_fallocate(file, size, RESERVE_STEP) == 0) {
        size += RESERVE_STEP;
    }
    files_close(file);
    return size == RESERVE_BYTES;
}

struct database *database_open(const char *folder, struct fault *fault)
{
    struct database *database = calloc(1, sizeof *database);
    if (!database) {
        fault_set_memory(fault);
        return NULL;
    }
    pthread_mutex_init(&database->reader.lock, NULL);
    pthread_mutex_init(&database->writer.lock, NULL);
    char path[PATH_MAX];
    if (files_join(path, folder, DATABASE_FILE, fault) &&
        files_join(database->reserve_path, folder, "reserve", fault) &&
        connect_urgently(database, path, fault)) {
        database_keep_reserve(database);
        return database;
    }
    database_close(database);
    return NULL;
}

void database_close(struct database *database)
{
    if (!database) {
        return;
    }
    bool connected = database->writer.handle != NULL;
    disconnect(&database->reader);
    disconnect(&database->writer);
    if (connected && !database->reserved) {
        grow_reserve(database); /* from the room of SQLite's log, which the next start needs back */
    }
    pthread_mutex_destroy(&database->reader.lock);
    pthread_mutex_destroy(&database->writer.lock);
    free(database);
}

static sqlite3_stmt *prepare(struct connection *connection, const char *sql)
{
    size_t slot = 0;
    while (slot + 1 < KEPT_STATEMENTS && connection->prepared[slot].sql &&
           connection->prepared[slot].sql != sql) {
        slot++;
    }
    sqlite3_stmt **statement = &connection->prepared[slot].statement;
    if (connection->prepared[slot].sql != sql || !*statement) {
        sqlite3_finalize(*statement);
        connection->prepared[slot].sql = sql;
        sqlite3_prepare_v2(connection->handle, sql, -1, statement, NULL);
    }
    return *statement;
}

static int bind_value(sqlite3_stmt *statement, int index, const json_t *value)
{
    switch (json_typeof(value)) {
    case JSON_STRING:
        return sqlite3_bind_text(statement, index, json_string_value(value), -1, SQLITE_STATIC);
    case JSON_INTEGER:
        return sqlite3_bind_int64(statement, index, json_integer_value(value));
    case JSON_REAL:
        return sqlite3_bind_double(statement, index, json_real_value(value));
    default:
        return sqlite3_bind_null(statement, index);
    }
}

static json_t *column_value(sqlite3_stmt *statement, int column)
{
    switch (sqlite3_column_type(statement, column)) {
    case SQLITE_TEXT:
        return json_string_nocheck((const char *)sqlite3_column_text(statement, column));
    case SQLITE_INTEGER:
        return json_integer(sqlite3_column_int64(statement, column));
    case SQLITE_FLOAT:
        return json_real(sqlite3_column_double(statement, column));
    default:
        return json_null();
    }
}

static bool add_row(json_t *rows, sqlite3_stmt *statement)
{
    json_t *row = json_object();
    bool ok = json_array_append_new(rows, row) == 0;
    for (int i = 0; ok && i < sqlite3_column_count(statement); i++) {
        ok = json_object_set_new(row, sqlite3_column_name(statement, i),
                                 column_value(statement, i)) == 0;
    }
    return ok;
}

static json_t *run(struct connection *connection, const char *sql, const json_t *parameters,
                   struct fault *fault)
{
    sqlite3_stmt *statement = prepare(connection, sql);
    int status = statement ? SQLITE_OK : SQLITE_ERROR;
    for (size_t i = 0; status == SQLITE_OK && i < json_array_size(parameters); i++) {
        status = bind_value(statement, (int)i + 1, json_array_get(parameters, i));
    }
    json_t *rows = json_array();
    bool stored = rows != NULL;
    if (status == SQLITE_OK && stored) {
        while ((status = sqlite3_step(statement)) == SQLITE_ROW) {
            stored = stored && add_row(rows, statement);
        }
    }
    bool ok =
        stored ? status == SQLITE_DONE || fail(connection->handle, fault) : FAIL_MEMORY(fault);
    if (statement) {
        sqlite3_reset(statement);
        sqlite3_clear_bindings(statement);
    }
    if (!ok) {
        json_decref(rows);
    }
    return ok ? rows : NULL;
}

json_t *database_run(struct database *database, enum database_access access, struct fault *fault,
                     const char *sql, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    json_t *parameters = json_vpack_ex(NULL, 0, format, arguments);
    va_end(arguments);
    if (!parameters) {
        fault_set_memory(fault);
        return NULL;
    }
    struct connection *connection = access == DATABASE_READ ? &database->reader : &database->writer;
    pthread_mutex_lock(&connection->lock);
    json_t *rows = run(connection, sql, parameters, fault);
    if (!rows && access == DATABASE_WRITE_URGENT && fault->kind == FAULT_NO_SPACE) {
        unlink(database->reserve_path);
        database->reserved = false;
        /* After a checkpoint the log is written from its start, over blocks that it already has. */
        sqlite3_wal_checkpoint(connection->handle, NULL);
        rows = run(connection, sql, parameters, fault);
    }
    pthread_mutex_unlock(&connection->lock);
    json_decref(parameters);
    return rows;
}

json_t *database_first(json_t *rows, struct fault *fault)
{
    json_t *row = json_incref(json_array_get(rows, 0));
    if (rows && !row) {
        fault_set(fault, FAULT_NOT_FOUND, "", "There is no such record.");
    }
    json_decref(rows);
    return row;
}

bool database_done(json_t *rows)
{
    bool done = rows != NULL;
    json_decref(rows);
    return done;
}

const char *database_text(const json_t *row, const char *column)
{
    return json_string_value(json_object_get(row, column));
}

size_t database_count(const json_t *row, const char *column)
{
    return (size_t)json_integer_value(json_object_get(row, column));
}

json_t *database_document(const json_t *row, struct fault *fault)
{
    json_t *document = json_loads(database_text(row, "document"), 0, NULL);
    if (!document) {
        fault_set_memory(fault);
    }
    return document;
}

bool database_keep_reserve(struct database *database)
{
    pthread_mutex_lock(&database->writer.lock);
    if (!database->reserved) {
        database->reserved = grow_reserve(database);
    }
    bool reserved = database->reserved;
    pthread_mutex_unlock(&database->writer.lock);
    return reserved;
}
