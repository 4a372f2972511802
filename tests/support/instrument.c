#include "tests/support/instrument.h"

#include <stdlib.h>
#include <string.h>

struct instrument instrument_like(const char *dataset)
{
    json_t *model = expect(GET("/v1/datasets/%s", dataset), 200, "")->json;
    size_t views = (size_t)number_at(model, "shape.views"),
           rows = (size_t)number_at(model, "shape.rows");
    size_t columns = (size_t)number_at(model, "shape.columns"),
           bytes = rows * columns * sizeof(float);
    char *frames = keep(calloc(views, bytes));
    for (size_t row = 0; row < rows; row++) {
        const float *sinogram =
            npy_values(GET("/v1/datasets/%s/sinogram.npy?row=%zu", dataset, row),
                       text("(%zu, %zu)", views, columns));
        for (size_t view = 0; view < views; view++) {
            memcpy(frames + view * bytes + row * bytes / rows, sinogram + view * columns,
                   bytes / rows);
        }
    }
    const char *declaration =
        text("{\"live\": {\"views\": %zu, \"rows\": %zu, \"columns\": %zu, \"type\": \"float32\", "
             "\"kind\": \"attenuation\"}, \"geometry\": %s}",
             views, rows, columns, (char *)keep(json_dumps(at(model, "geometry"), 0)));
    return (struct instrument){dataset, declaration, views, bytes, frames};
}

const char *instrument_open(const struct instrument *instrument)
{
    return text_at(expect(post("/v1/datasets", instrument->declaration), 201, "")->json, "id");
}

const struct reply *instrument_send(const struct instrument *instrument, const char *id,
                                    size_t first, size_t count)
{
    return call("PUT", text("/v1/datasets/%s/views/%zu", id, first),
                instrument->frames + first * instrument->frame_bytes,
                count * instrument->frame_bytes);
}

const struct reply *instrument_close(const char *id)
{
    return post(text("/v1/datasets/%s/close", id), "");
}

void assert_same_result(const char *job, const char *other)
{
    job_end(job, "succeeded");
    job_end(other, "succeeded");
    const struct buffer *found = &GET("/v1/jobs/%s/result.npy", job)->body;
    const struct buffer *wanted = &GET("/v1/jobs/%s/result.npy", other)->body;
    ck_assert(found->length == wanted->length &&
              memcmp(found->bytes, wanted->bytes, found->length) == 0);
}
