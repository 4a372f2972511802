#include "api/access/tokens.h"

#include <jansson.h>
#include <nettle/hmac.h>
#include <nettle/memops.h>
#include <string.h>

#include "server/runtime/log.h"
#include "solver/base/memory.h"

#define SPACES " \t\r"

enum { LONGEST_FILE = 1 << 20, ADVISED_LENGTH = 16 };

struct entry {
    char token_digest[DIGEST_TEXT_SIZE], session_digest[DIGEST_TEXT_SIZE];
    struct grant grant;
};

void tokens_init(struct tokens *tokens)
{
    *tokens = (struct tokens){0};
    pthread_mutex_init(&tokens->lock, NULL);
}

void tokens_destroy(struct tokens *tokens)
{
    buffer_release(&tokens->entries);
    pthread_mutex_destroy(&tokens->lock);
}

static enum access access_named(const char *word)
{
    static const struct {
        const char *word;
        enum access access;
    } words[] = {{"read-only", ACCESS_READ},   {"read", ACCESS_READ},   {"ro", ACCESS_READ},
                 {"read-write", ACCESS_WRITE}, {"write", ACCESS_WRITE}, {"rw", ACCESS_WRITE}};
    for (size_t i = 0; i < COUNT_OF(words); i++) {
        if (strcasecmp(words[i].word, word) == 0) {
            return words[i].access;
        }
    }
    return ACCESS_NONE;
}

static bool is_printable(const char *text)
{
    while (*text > ' ' && *text <= '~') {
        text++;
    }
    return !*text;
}

static struct entry make_entry(const char *token, enum access access, size_t line)
{
    static const uint8_t purpose[] = "ripgd session";
    struct entry entry = {.grant = {access, line, ""}};
    struct hmac_sha256_ctx hmac;
    uint8_t session[SHA256_DIGEST_SIZE];
    hmac_sha256_set_key(&hmac, strlen(token), (const uint8_t *)token);
    hmac_sha256_update(&hmac, sizeof purpose, purpose);
    hmac_sha256_digest(&hmac, sizeof session, session);
    digest_spell(session, entry.grant.session);
    digest_bytes(token, strlen(token), entry.token_digest);
    digest_bytes(entry.grant.session, strlen(entry.grant.session), entry.session_digest);
    return entry;
}

/* TOKEN [ACCESS] [# comment] */
static bool parse_line(char *line, size_t number, struct buffer *entries, struct fault *fault)
{
    const char *words[3] = {NULL};
    size_t count = 0;
    char *rest;
    for (const char *word = strtok_r(line, SPACES, &rest);
         word && word[0] != '#' && count < COUNT_OF(words); word = strtok_r(NULL, SPACES, &rest)) {
        words[count++] = word;
    }
    if (count == 0) {
        return true;
    }
    enum access access = count == 1 ? ACCESS_WRITE : access_named(words[1]);
    if (count > 2 || access == ACCESS_NONE || access_named(words[0]) != ACCESS_NONE ||
        !is_printable(words[0])) {
        return FAIL(
            fault, FAULT_INVALID,
            "Line %zu of the token file must be a token in ASCII, and after it read-only or "
            "read-write.",
            number);
    }
    if (strlen(words[0]) < ADVISED_LENGTH) {
        log_event(LOG_LEVEL_WARNING, "short_token", "{sI ss}", "line", (json_int_t)number, "detail",
                  "This token could be guessed. Make one with: openssl rand -hex 24");
    }
    struct entry entry = make_entry(words[0], access, number);
    buffer_add(entries, &entry, sizeof entry);
    return buffer_check(entries, fault);
}

bool tokens_load(struct tokens *tokens, const char *path, struct fault *fault)
{
    struct buffer text = {0}, entries = {0};
    bool ok = buffer_add_file(&text, path, LONGEST_FILE, fault) &&
              ((text.length < LONGEST_FILE && strlen(text.bytes) == text.length) ||
               FAIL(fault, FAULT_INVALID, "The token file is not plain text. Save it as UTF-8."));
    char *rest = ok ? text.bytes + (strncmp(text.bytes, "\xEF\xBB\xBF", 3) == 0 ? 3 : 0) : NULL;
    for (size_t number = 1; ok && rest; number++) {
        ok = parse_line(strsep(&rest, "\n"), number, &entries, fault);
    }
    ok = ok && (entries.length || FAIL(fault, FAULT_INVALID, "The token file holds no token."));
    if (ok) {
        pthread_mutex_lock(&tokens->lock);
        struct buffer old = tokens->entries;
        tokens->entries = entries;
        pthread_mutex_unlock(&tokens->lock);
        entries = old;
    }
    if (text.bytes) {
        explicit_bzero(text.bytes, text.length);
    }
    buffer_release(&text);
    buffer_release(&entries);
    return ok;
}

static struct grant find(struct tokens *tokens, const char *secret, bool session)
{
    char digest[DIGEST_TEXT_SIZE];
    digest_bytes(secret, strlen(secret), digest);
    struct grant grant = {0};
    pthread_mutex_lock(&tokens->lock);
    const struct entry *entries = (const void *)tokens->entries.bytes;
    for (size_t i = 0; i < tokens->entries.length / sizeof *entries; i++) {
        const char *known = session ? entries[i].session_digest : entries[i].token_digest;
        cnd_memcpy(memeql_sec(known, digest, sizeof digest), &grant, &entries[i].grant,
                   sizeof grant);
    }
    pthread_mutex_unlock(&tokens->lock);
    return grant;
}

struct grant tokens_check_bearer(struct tokens *tokens, const char *token)
{
    return find(tokens, token, false);
}

struct grant tokens_check_session(struct tokens *tokens, const char *session)
{
    struct grant grant = find(tokens, session, true);
    grant.access = grant.access == ACCESS_NONE ? ACCESS_NONE : ACCESS_READ;
    return grant;
}
