/* Chooses the command, and for `serve` joins the service to its HTTP API. */
#include <malloc.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "api/router/api.h"
#include "server/chores/chores.h"
#include "server/command/command.h"
#include "server/deliver/notices.h"
#include "server/live/live.h"
#include "server/runtime/log.h"
#include "server/runtime/notify.h"
#include "server/watch/watch.h"
#include "solver/base/memory.h"
#include "solver/kernels/kernels.h"
#include "storage/base/hdf5_library.h"

/* A stop must take under five seconds. What this limit cuts short is recovered as after a crash. */
enum { GRACE_SECONDS = 4 };

static const char usage[] =
    "Usage: ripgd COMMAND [OPTION...]\n"
    "\n"
    "Tomographic reconstruction by relaxed incremental proximal gradient methods.\n"
    "\n"
    "  serve      run the service\n"
    "  run        reconstruct one scan, without a daemon\n"
    "  inspect    describe a scan\n"
    "  phantom    simulate a scan\n"
    "  check      verify a data folder\n"
    "  backup     copy a data folder, also while it is in use\n"
    "\n"
    "  --help     this text; after a command, its options\n"
    "  --version  the version\n"
    "\n"
    "RIPGD_CPU=generic|avx2|avx512 caps the level of the vector kernels.\n";

static void leave_now(int number)
{
    (void)number;
    _exit(EXIT_SUCCESS);
}

static void tend_until_stopped(struct chores *chores, struct queue *queue, struct api *api,
                               const sigset_t *signals)
{
    for (;;) {
        int number = sigtimedwait(signals, NULL, &(struct timespec){.tv_sec = 1});
        if (number == SIGTERM || number == SIGINT) {
            return;
        }
        if (number == SIGHUP) {
            api_reload_tokens(api);
        }
        chores_do(chores, queue);
    }
}

static int serve(const void *values, const struct option_extras *extras)
{
    (void)extras;
    const struct service_settings *settings = values;
    struct fault fault;
    /* Blocked before there are other threads, so that all of them inherit it. */
    sigset_t signals;
    sigemptyset(&signals);
    sigaddset(&signals, SIGTERM);
    sigaddset(&signals, SIGINT);
    sigaddset(&signals, SIGHUP);
    pthread_sigmask(SIG_BLOCK, &signals, NULL);
    signal(SIGPIPE, SIG_IGN);
    signal(SIGALRM, leave_now);

    /* The address and the tokens come first: a refusal there must leave the data folder alone. */
    struct api *api =
        log_start((enum log_level)settings->log_level, &fault) ? api_open(settings, &fault) : NULL;
    if (!api) {
        log_stop();
        return command_status(false, &fault);
    }
    struct service service;
    struct chores chores;
    struct queue *queue = NULL;
    if (service_open(&service, settings, &fault) && live_open(&service, &fault) &&
        notices_open(&service, &fault)) {
        chores = chores_begin(&service);
        queue = queue_open(&service, &fault);
    }
    bool ok = queue && watch_open(&service, queue, &fault) &&
              api_start(api, &service, queue, &fault) && queue_start(queue, &fault) &&
              watch_start(service.watch, &fault);
    if (ok) {
        log_event(LOG_LEVEL_INFO, "started", "{ss ss ss sI sI}", "version", RIPGD_VERSION, "url",
                  api_url(api), "kernels", kernels_level_name(), "workers",
                  (json_int_t)settings->workers, "threads", (json_int_t)settings->threads);
        printf("listening on %s\n", api_url(api));
        fflush(stdout);
        notify_manager("READY=1");
        tend_until_stopped(&chores, queue, api, &signals);
        alarm(GRACE_SECONDS);
        notify_manager("STOPPING=1");
        log_event(LOG_LEVEL_INFO, "stopping", "{}");
    }
    queue_stop(queue);
    api_close(api);
    watch_close(&service);
    queue_close(queue);
    notices_close(&service);
    live_shut(&service);
    service_close(&service);
    if (ok) {
        log_event(LOG_LEVEL_INFO, "stopped", "{}");
    }
    log_stop();
    alarm(0);
    return command_status(ok, &fault);
}

static int command_serve(int argc, char **argv)
{
    struct service_settings settings = settings_of_machine();
    return command_main(&settings_options, argc, argv, &settings, serve);
}

/* By default glibc learns to keep freed blocks of up to 32 MB, and a job's images would pile up. */
static void return_large_blocks(void)
{
#ifdef M_MMAP_THRESHOLD
    (void)mallopt(M_MMAP_THRESHOLD, 4 << 20);
    (void)mallopt(M_TRIM_THRESHOLD, 8 << 20);
#endif
}

int main(int argc, char **argv)
{
    static const struct {
        const char *name;
        int (*main)(int argc, char **argv);
    } commands[] = {
        {"serve", command_serve},     {"run", command_run},     {"inspect", command_inspect},
        {"phantom", command_phantom}, {"check", command_check}, {"backup", command_backup},
        {"ingest", ingest_main},
    };
    const char *word = argc > 1 ? argv[1] : "";
    for (size_t i = 0; i < COUNT_OF(commands); i++) {
        if (strcmp(word, commands[i].name) == 0) {
            signal(SIGXFSZ, SIG_IGN); /* so that a write past a limit fails as on a full disk */
            json_object_seed(0);      /* before there are threads to race for it */
            return_large_blocks();
            struct fault fault;
            return hdf5_library_check(&fault) ? commands[i].main(argc - 1, argv + 1)
                                              : command_status(false, &fault);
        }
    }
    if (strcmp(word, "--version") == 0) {
        puts("ripgd " RIPGD_VERSION);
        return EXIT_SUCCESS;
    }
    if (strcmp(word, "--help") == 0 || strcmp(word, "-h") == 0 || strcmp(word, "help") == 0) {
        fputs(usage, stdout);
        return EXIT_SUCCESS;
    }
    if (argc > 1) {
        fprintf(stderr, "ripgd: Unknown command \"%s\".\n\n", word);
    }
    fputs(usage, stderr);
    return COMMAND_EXIT_USAGE;
}
