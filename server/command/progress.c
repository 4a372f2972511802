#include "server/command/progress.h"

#include <stdio.h>
#include <unistd.h>

#include "server/runtime/clock.h"
#include "solver/base/text.h"

static const double redraw_seconds = 0.1;

void progress_clear(const struct progress *progress)
{
    if (progress->terminal) {
        fputs("\r\033[K", stderr);
    }
}

static void draw(struct progress *progress)
{
    static const char full[] = "##############################";
    double now = clock_steady();
    if (!progress->terminal || now - progress->drawn_at < redraw_seconds) {
        return;
    }
    progress->drawn_at = now;
    int width = (int)sizeof full - 1;
    fprintf(stderr, "\r%-10s [%-*.*s] %3.0f %%", progress->phase, width,
            (int)(progress->fraction * width), full, 100 * progress->fraction);
    if (progress->cycle) {
        fprintf(stderr, "  cycle %zu", progress->cycle);
    }
    fputs("\033[K", stderr);
}

static void on_phase(void *context, const char *name)
{
    struct progress *progress = context;
    text_copy(progress->phase, sizeof progress->phase, name);
    progress->drawn_at = 0;
    draw(progress);
}

static void on_warning(void *context, const char *text)
{
    progress_clear(context);
    fputs("warning: ", stderr);
    for (; *text; text++) { /* it may quote the file, so control codes are left out */
        fputc((unsigned char)*text < ' ' ? ' ' : *text, stderr);
    }
    fputc('\n', stderr);
}

void progress_warn(struct progress *progress, const json_t *warnings)
{
    for (size_t i = 0; i < json_array_size(warnings); i++) {
        on_warning(progress, json_string_value(json_array_get(warnings, i)));
    }
}

static void on_cycle(void *context, const json_t *data, const float *image, size_t size)
{
    (void)image;
    (void)size;
    struct progress *progress = context;
    progress->cycle = (size_t)json_number_value(json_object_get(data, "cycle"));
    draw(progress);
}

static void on_progress(void *context, double fraction)
{
    struct progress *progress = context;
    progress->fraction = fraction;
    draw(progress);
}

static enum reconstruction_wish on_wish(void *context)
{
    const struct progress *progress = context;
    return atomic_load(progress->abandon) ? RECONSTRUCTION_ABANDON : RECONSTRUCTION_CONTINUE;
}

struct reconstruction_observer progress_start(struct progress *progress, const atomic_bool *abandon)
{
    *progress = (struct progress){.abandon = abandon, .terminal = isatty(STDERR_FILENO)};
    on_phase(progress, "reading");
    return (struct reconstruction_observer){
        .context = progress,
        .phase = on_phase,
        .warning = on_warning,
        .cycle = on_cycle,
        .progress = on_progress,
        .wish = on_wish,
    };
}
