#include "tests/support/exchanges.h"

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static int file = -1;

/* Before Check forks a process for each test, so that they all append to one fresh file. */
__attribute__((constructor)) static void open_file(void)
{
    const char *path = getenv("RIPGD_EXCHANGES");
    file = path ? open(path, O_WRONLY | O_CREAT | O_TRUNC | O_APPEND | O_CLOEXEC, 0666) : -1;
    if (path && file < 0) {
        perror(path);
        abort();
    }
}

void exchanges_record(const char *method, const char *path, const struct reply *reply)
{
    if (file < 0 || reply->status == 0) {
        return;
    }
    const char *type = header_of(reply, "Content-Type");
    bool is_text = type && (strstr(type, "json") || strstr(type, "text/"));
    json_t *exchange =
        json_pack("{ss ss sI ss sI ss*}", "method", method, "path", path, "status",
                  (json_int_t)reply->status, "type", type ? type : "", "bytes",
                  (json_int_t)reply->body.length, "body", is_text ? reply->body.bytes : NULL);
    ck_assert_msg(exchange, "%s %s: the exchange is not in UTF-8", method, path);
    const char *line = text("%s\n", (const char *)keep(json_dumps(exchange, JSON_COMPACT)));
    json_decref(exchange);
    ck_assert_int_eq(write(file, line, strlen(line)), (ssize_t)strlen(line));
}
