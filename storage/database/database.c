#include "storage/database/database.h"

#include <endian.h>
#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <sqlite3.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#include "solver/base/text.h"
#include "storage/base/buffer.h"
#include "storage/base/files.h"
#include "storage/database/folding.h"
#include "storage/database/reserve.h"
#include "storage/database/schema.h"

enum { KEPT_STATEMENTS = 48, BUSY_MILLISECONDS = 5000 };
enum { STEPS_BETWEEN_LOOKS = 10000 }; /* at the clock, while the database is verified */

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
    struct reserve reserve; /* under the writer's lock */
    char path[PATH_MAX];
    struct timespec verified; /* the file's time of change when it was last verified */
    atomic_bool damaged;
};

static bool fail_damaged(struct fault *fault, const char *how)
{
    return FAIL(fault, FAULT_DAMAGED, "The database is damaged (%.200s).", how);
}

static bool fail(sqlite3 *handle, struct fault *fault)
{
    int code = sqlite3_errcode(handle), error = sqlite3_system_errno(handle);
    if (code == SQLITE_NOMEM) {
        return FAIL_MEMORY(fault);
    }
    if (code == SQLITE_CORRUPT || code == SQLITE_NOTADB) {
        return fail_damaged(fault, sqlite3_errmsg(handle));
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

static bool connect_to(struct connection *connection, const char *path, int flags,
                       const char *settings, struct fault *fault)
{
    if (sqlite3_open_v2(path, &connection->handle, flags | SQLITE_OPEN_NOMUTEX, NULL) !=
            SQLITE_OK ||
        folding_register(connection->handle) != SQLITE_OK) {
        return fail(connection->handle, fault);
    }
    sqlite3_busy_timeout(connection->handle, BUSY_MILLISECONDS);
    return execute(connection->handle, settings, fault);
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
    return !found || schema_check_version(be32toh(header.version), fault);
}

static bool migrate(struct database *database, struct fault *fault)
{
    json_t *row = database_first(
        database_run(database, DATABASE_WRITE, fault, "PRAGMA user_version", "[]"), fault);
    size_t version = database_count(row, "user_version");
    bool ok = row && schema_check_version(version, fault);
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

static time_t steady_seconds(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec;
}

static int is_past(void *deadline)
{
    return steady_seconds() > *(const time_t *)deadline;
}

/* Reads every page. Running out of time, where `seconds` is not 0, is no failure. */
static bool verify(sqlite3 *handle, time_t seconds, struct fault *fault)
{
    time_t deadline = steady_seconds() + seconds;
    sqlite3_progress_handler(handle, STEPS_BETWEEN_LOOKS, seconds ? is_past : NULL, &deadline);
    sqlite3_stmt *statement = NULL;
    int status = sqlite3_prepare_v2(handle, "PRAGMA integrity_check(1)", -1, &statement, NULL);
    status = status == SQLITE_OK ? sqlite3_step(statement) : status;
    const char *verdict =
        status == SQLITE_ROW ? (const char *)sqlite3_column_text(statement, 0) : NULL;
    bool ok = verdict ? strcmp(verdict, "ok") == 0 || fail_damaged(fault, verdict)
                      : status == SQLITE_INTERRUPT || fail(handle, fault);
    sqlite3_finalize(statement);
    sqlite3_progress_handler(handle, 0, NULL, NULL);
    return ok;
}

/* Returns false, with the remedy added to the fault if that tells of damage. */
static bool note_damage(struct database *database, struct fault *fault)
{
    if (fault->kind == FAULT_DAMAGED) {
        atomic_store(&database->damaged, true);
        database_check_sound(database, fault);
    }
    return false;
}

bool database_check_sound(struct database *database, struct fault *fault)
{
    return !atomic_load(&database->damaged) ||
           FAIL(fault, FAULT_UNAVAILABLE,
                "The database is damaged, so nothing is changed. Check the disk; then stop the "
                "daemon, move " DATABASE_FILE "* out of the data folder, and start it again: it "
                "rebuilds the database from the folders of the datasets and jobs.");
}

/* A damaged database is opened all the same, where that can be done, for what can still be read. */
static bool connect_both(struct database *database, struct fault *fault)
{
    int flags = SQLITE_OPEN_READWRITE | SQLITE_OPEN_CREATE;
    bool ok = connect_to(&database->writer, database->path, flags,
                         "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;"
                         "PRAGMA wal_autocheckpoint = 256; PRAGMA journal_size_limit = 2097152;"
                         "PRAGMA temp_store = MEMORY",
                         fault) &&
              (verify(database->writer.handle, 0, fault)
                   ? migrate(database, fault)
                   : fault->kind == FAULT_DAMAGED && !note_damage(database, fault)) &&
              connect_to(&database->reader, database->path, flags,
                         "PRAGMA query_only = ON; PRAGMA temp_store = MEMORY", fault);
    if (!ok) {
        disconnect(&database->reader);
        disconnect(&database->writer);
    }
    return ok || note_damage(database, fault);
}

/* Even a start on a full disk must work, or the API could not be used to make room. */
static bool connect_urgently(struct database *database, struct fault *fault)
{
    if (!connect_both(database, fault) &&
        !(fault->kind == FAULT_NO_SPACE && reserve_spend(&database->reserve) &&
          connect_both(database, fault))) {
        return false;
    }
    reserve_attach(&database->reserve, database->path);
    database_keep_reserve(database);
    return true;
}

static bool has_log(const struct database *database)
{
    char log[PATH_MAX];
    return text_format(log, sizeof log, "%s-wal", database->path) && access(log, F_OK) == 0;
}

/* Without a log nobody is using it, and "immutable" keeps SQLite from making one. */
static bool connect_to_read(struct database *database, struct fault *fault)
{
    struct buffer uri = {0};
    buffer_add_text(&uri, "file:");
    for (const char *at = database->path; *at; at++) {
        buffer_format(&uri, strchr("%?#", *at) ? "%%%02x" : "%c", *at);
    }
    buffer_add_text(&uri, has_log(database) ? "" : "?immutable=1");
    bool ok = buffer_check(&uri, fault) &&
              connect_to(&database->reader, uri.bytes, SQLITE_OPEN_READONLY | SQLITE_OPEN_URI,
                         "PRAGMA temp_store = MEMORY", fault) &&
              verify(database->reader.handle, 0, fault);
    buffer_release(&uri);
    return ok || note_damage(database, fault);
}

struct database *database_open(const char *folder, enum database_access access, struct fault *fault)
{
    struct database *database = calloc(1, sizeof *database);
    if (!database) {
        fault_set_memory(fault);
        return NULL;
    }
    pthread_mutex_init(&database->reader.lock, NULL);
    pthread_mutex_init(&database->writer.lock, NULL);
    if (reserve_init(&database->reserve, folder, fault) &&
        files_join(database->path, folder, DATABASE_FILE, fault) &&
        (access == DATABASE_READ ? connect_to_read : connect_urgently)(database, fault)) {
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
    reserve_detach(&database->reserve);
    if (connected) {
        reserve_grow(&database->reserve); /* from the room of the log, which the next start needs */
    }
    pthread_mutex_destroy(&database->reader.lock);
    pthread_mutex_destroy(&database->writer.lock);
    free(database);
}

/* On a connection of its own, since the others would answer from their caches. */
void database_verify(struct database *database)
{
    struct stat status;
    if (stat(database->path, &status) != 0 ||
        (status.st_mtim.tv_sec == database->verified.tv_sec &&
         status.st_mtim.tv_nsec == database->verified.tv_nsec)) {
        return;
    }
    database->verified = status.st_mtim;
    struct connection fresh = {0};
    struct fault fault;
    if (!connect_to(&fresh, database->path, SQLITE_OPEN_READONLY, "PRAGMA temp_store = MEMORY",
                    &fault) ||
        !verify(fresh.handle, 1, &fault)) {
        note_damage(database, &fault);
    }
    disconnect(&fresh);
}

bool database_set_synced(struct database *database, bool synced)
{
    struct fault ignored;
    return execute(database->writer.handle,
                   synced ? "PRAGMA synchronous = FULL" : "PRAGMA synchronous = NORMAL", &ignored);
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
    if (access != DATABASE_READ && !database_check_sound(database, fault)) {
        return NULL;
    }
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
        reserve_spend(&database->reserve);
        /* After a checkpoint the log is written from its start, over blocks that it already has. */
        sqlite3_wal_checkpoint(connection->handle, NULL);
        rows = run(connection, sql, parameters, fault);
    }
    if (access != DATABASE_READ) {
        reserve_allot(&database->reserve);
    }
    pthread_mutex_unlock(&connection->lock);
    json_decref(parameters);
    if (!rows) {
        note_damage(database, fault);
    }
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
    json_error_t error;
    json_t *document = json_loads(database_text(row, "document"), 0, &error);
    if (!document && json_error_code(&error) == json_error_out_of_memory) {
        fault_set_memory(fault);
    } else if (!document) {
        fail_damaged(fault, "a description cannot be read");
    }
    return document;
}

bool database_keep_reserve(struct database *database)
{
    pthread_mutex_lock(&database->writer.lock);
    reserve_allot(&database->reserve);
    bool reserved = reserve_grow(&database->reserve);
    pthread_mutex_unlock(&database->writer.lock);
    return reserved;
}
