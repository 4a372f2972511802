/* The options of `ripgd serve`. settings.c says what each means. Read-only once parsed. */
#ifndef RIPGD_SERVER_SERVICE_SETTINGS_H
#define RIPGD_SERVER_SERVICE_SETTINGS_H

#include "server/executor/executor.h"
#include "server/runtime/options.h"
#include "storage/base/json_text.h"
#include "storage/ingest/ingest.h"

struct service_settings {
    const char *data, *listen, *import_root;
    const char *export_root, *on_finish;
    double on_finish_timeout;
    size_t workers, threads, memory;
    size_t log_level;

    const char *token_file, *tls_certificate, *tls_key, *allow_hosts, *allow_origins;
    bool allow_anyone;

    size_t max_upload, max_uploads, max_open, max_queue, max_connections, max_streams, max_crashes;
    struct json_text_limits json;
    double client_timeout;
    size_t min_rate;
    double overtake_after, quick_work, wait_for_disk;
    size_t readers;
    struct ingest_limits ingest;

    const char *watch, *watch_recipe;
    double watch_quiet;

    double retain_age, retain_grace, upload_expiry, close_after;
    size_t retain_size;

    struct executor_options executor;
};

extern const struct option_table settings_options;

/* The defaults that the table cannot state, to be filled in by options_parse. */
struct service_settings settings_of_machine(void);

#endif
