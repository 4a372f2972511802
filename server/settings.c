#include "server/settings.h"

#include "server/runtime/log.h"
#include "server/runtime/machine.h"

#define AT(field) offsetof(struct service_settings, field)

static const struct option_rule rules[] = {
    {"data", OPTION_TEXT, AT(data), "DIR", "ripgd-data",
     .help = "The data folder, on a local disk"},
    {"listen", OPTION_TEXT, AT(listen), "HOST:PORT", "127.0.0.1:8750",
     .help = "The address; port 0 takes a free one"},
    {"workers", OPTION_COUNT, AT(workers), "N", "2", "Jobs that run at once", .min = 1,
     .max = 1024},
    {"threads", OPTION_COUNT, AT(threads), "N", NULL,
     "Threads that the jobs share (default: the CPUs that the process may use)", .min = 1,
     .max = 4096},
    {"memory", OPTION_BYTES, AT(memory), "SIZE", NULL,
     "Memory that the jobs share (default: 80 % of what the process may use)", .min = 1},
    {"import-root", OPTION_TEXT, AT(import_root), "DIR", NULL,
     .help = "Let clients name files below this folder instead of uploading them"},
    {"log-level", OPTION_CHOICE, AT(log_level), "LEVEL", "info", "The least that is logged",
     .choices = log_level_names},

    {"token-file", OPTION_TEXT, AT(token_file), "FILE", NULL,
     .help = "Bearer tokens, one a line, each followed by read-only or read-write (the default). "
             "SIGHUP reads it again"},
    {"allow-anyone", OPTION_FLAG, AT(allow_anyone), NULL, NULL,
     .help = "Listen beyond loopback without tokens: anyone who can reach the port may read and "
             "delete everything"},
    {"tls-certificate", OPTION_TEXT, AT(tls_certificate), "FILE", NULL,
     .help = "Serve HTTPS with this certificate chain (PEM)"},
    {"tls-key", OPTION_TEXT, AT(tls_key), "FILE", NULL, .help = "Its private key (PEM)"},
    {"allow-hosts", OPTION_TEXT, AT(allow_hosts), "NAME,...", NULL,
     .help = "Names besides localhost that a request may have as Host when there are no tokens"},
    {"allow-origins", OPTION_TEXT, AT(allow_origins), "URL,...", NULL,
     .help = "Web origins whose pages may call the API (CORS), such as https://lab.example.org"},

    {"max-upload", OPTION_BYTES, AT(max_upload), "SIZE", "1T", "The largest upload", .min = 1},
    {"max-scan", OPTION_BYTES, AT(ingest.output_bytes), "SIZE", NULL,
     "The largest scan: its declared shape as float32 (default: 2T)", .min = 1},
    {"max-json", OPTION_BYTES, AT(json.bytes), "SIZE", "4M", "The longest JSON body", .min = 1,
     .max = 1 << 30},
    {"max-json-depth", OPTION_COUNT, AT(json.depth), "N", "32", "The deepest nesting of JSON",
     .min = 1, .max = 256},
    {"max-queue", OPTION_COUNT, AT(max_queue), "N", "10000", "Jobs that may be queued", .min = 1},
    {"max-connections", OPTION_COUNT, AT(max_connections), "N", "4096", "Open connections",
     .min = 1, .max = 500000},
    {"max-streams", OPTION_COUNT, AT(max_streams), "N", "2048", "Event streams and waiting polls",
     .min = 1},
    {"max-uploads", OPTION_COUNT, AT(max_uploads), "N", "64", "Uploads in progress", .min = 1},
    {"max-crashes", OPTION_COUNT, AT(max_crashes), "N", "3",
     "A job fails once the daemon has died this often in a row while running it", .min = 1},
    {"client-timeout", OPTION_SECONDS, AT(client_timeout), "TIME", "60s",
     "How long a client may idle, or take over a request's headers", .min = 1, .max = 86400},
    {"min-rate", OPTION_BYTES, AT(min_rate), "SIZE", "1K",
     "Bytes a second that a body must average over that time", .min = 1, .max = 1 << 30},
    {"overtake-after", OPTION_SECONDS, AT(overtake_after), "TIME", "10s",
     "Once every running job is this old, one extra worker takes quick jobs", .min = 0},
    {"quick-work", OPTION_REAL, AT(quick_work), "N", "1e11",
     "The most pixels x views x cycles of a quick job; 0 lets none overtake", .min = 0},
    {"readers", OPTION_COUNT, AT(readers), "N", "2", "Files that are read at once", .min = 1,
     .max = 256},
    {"reader-memory", OPTION_BYTES, AT(ingest.memory_bytes), "SIZE", NULL,
     "Memory for reading one file (default: 8G)", .min = 1},
    {"reader-seconds", OPTION_COUNT, AT(ingest.seconds), "N", NULL,
     "Time for reading one file (default: 14400)", .min = 1},
    {"reader-cpu-seconds", OPTION_COUNT, AT(ingest.cpu_seconds), "N", NULL,
     "CPU time for reading one file (default: 14400)", .min = 1},

    {"retain-age", OPTION_SECONDS, AT(retain_age), "TIME", NULL,
     "Delete ended jobs, and inputs that no job has used, after this long (default: never)",
     .min = 1},
    {"retain-size", OPTION_BYTES, AT(retain_size), "SIZE", NULL,
     "Delete those unused for longest while they all take more than this (default: never)",
     .min = 1},
    {"retain-grace", OPTION_SECONDS, AT(retain_grace), "TIME", "1h",
     "--retain-size spares what is younger than this", .min = 0},
    {"upload-expiry", OPTION_SECONDS, AT(upload_expiry), "TIME", "7d",
     "Delete a resumable upload that has not grown for this long", .min = 1, .max = 1e9},

    {"executor", OPTION_CHOICE, AT(executor.kind), "KIND", "local", "Where large jobs run",
     .choices = executor_kind_names},
    {"slurm-shared", OPTION_TEXT, AT(executor.shared), "DIR", NULL,
     .help = "A folder that the daemon and all compute nodes see under this path"},
    {"slurm-above", OPTION_REAL, AT(executor.above), "N", "1e12",
     "A job of more pixels x views x cycles than this goes to the cluster", .min = 0, .max = 1e30},
    {"slurm-tasks", OPTION_COUNT, AT(executor.tasks), "N", "16", "The most tasks for one job",
     .min = EXECUTOR_LEAST_TASKS, .max = EXECUTOR_MOST_TASKS},
    {"slurm-partition", OPTION_TEXT, AT(executor.partition), "NAME", NULL,
     .help = "The tasks' partition"},
    {"slurm-account", OPTION_TEXT, AT(executor.account), "NAME", NULL,
     .help = "The account to charge"},
    {"slurm-time", OPTION_SECONDS, AT(executor.time), "TIME", NULL,
     "A task's time limit, such as 2h (default: the partition's)", .min = 60, .max = 1e9},
    {"slurm-memory", OPTION_BYTES, AT(executor.memory), "SIZE", NULL,
     "A task's memory, such as 64G (default: a whole node's; with --slurm-cpus, the partition's)",
     .min = 1 << 20},
    {"slurm-cpus", OPTION_COUNT, AT(executor.cpus), "N", NULL,
     "A task's CPUs (default: a whole node)", .min = 1, .max = 4096},
    {"slurm-retries", OPTION_COUNT, AT(executor.retries), "N", "3",
     "How often a task that has failed is submitted again", .min = 0, .max = 1000},
    {"slurm-poll", OPTION_SECONDS, AT(executor.poll), "TIME", "10s",
     "How often Slurm is asked about a job", .min = 0.1, .max = 3600},
    {"slurm-program", OPTION_TEXT, AT(executor.program), "FILE", NULL,
     .help = "Where the compute nodes have ripgd (default: where the daemon has it)"},
    {0},
};

const struct option_table settings_options = {
    .command = "serve",
    .usage = "[OPTION...]",
    .summary = "Runs the service until SIGTERM or SIGINT.",
    .rules = rules,
    .reads_environment = true,
};

bool settings_parse(struct service_settings *settings, int argc, char **argv,
                    struct option_extras *extras, struct fault *fault)
{
    *settings = (struct service_settings){
        .threads = machine_cpus(),
        .memory = machine_memory_for_jobs(),
        .ingest = ingest_default_limits,
    };
    return options_parse(&settings_options, argc, argv, settings, extras, fault);
}
