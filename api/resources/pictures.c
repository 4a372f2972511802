/* Single images, as PNG or npy: of a dataset, an iterate, or a plane through a result. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "api/resources/resources.h"
#include "server/pictures/solved_trial.h"
#include "server/queue/slices.h"
#include "storage/export/npy.h"
#include "storage/store/iterates.h"

static bool reply_npy(struct request *request, const struct picture *picture, struct fault *fault)
{
    char header[NPY_HEADER_SIZE];
    npy_header(header, (size_t[]){picture->height, picture->width}, 2);
    struct buffer body = {0};
    buffer_add(&body, header, sizeof header);
    buffer_add(&body, picture->values, picture->width * picture->height * sizeof(float));
    return reply_buffer(request, MHD_HTTP_OK, "application/octet-stream", &body, fault);
}

static bool reply_picture(struct request *request, const struct picture *picture,
                          struct fault *fault)
{
    if (resources_path_ends(request, ".npy")) {
        return reply_npy(request, picture, fault);
    }
    struct picture_style style = {NAN, NAN, 0};
    struct picture_png png;
    if (!query_real(&request->query, "min", &style.min, fault) ||
        !query_real(&request->query, "max", &style.max, fault) ||
        !query_count(&request->query, "size", 1, UINT16_MAX, &style.size, fault) ||
        (style.min >= style.max && !FAIL(fault, FAULT_INVALID, "min must be below max.")) ||
        !picture_encode(picture, style, &png, fault)) {
        return false;
    }
    struct buffer body = {.bytes = (char *)png.bytes, .length = png.length};
    return reply_buffer(request, MHD_HTTP_OK, "image/png", &body, fault) &&
           reply_header(request, "Ripgd-Min", "%.9g", png.min) &&
           reply_header(request, "Ripgd-Max", "%.9g", png.max);
}

/* Frees the picture's values. `made` is false after a failure that has filled the fault. */
static bool reply_made(struct request *request, bool made, struct picture *picture,
                       struct fault *fault)
{
    bool ok = made && reply_picture(request, picture, fault);
    free(picture->values);
    return ok;
}

bool pictures_of_dataset(struct request *request, struct fault *fault)
{
    bool by_row = strstr(request->route->path, "/sinogram");
    size_t index = SIZE_MAX;
    struct picture picture = {0};
    bool made =
        query_count(&request->query, by_row ? "row" : "view", 0, UINT32_MAX, &index, fault) &&
        dataset_picture_plane(request->service, request->id, by_row, index, &picture, fault);
    return reply_made(request, made, &picture, fault);
}

bool pictures_trial(struct request *request, struct fault *fault)
{
    const struct query *query = &request->query;
    const char *text = query_text(query, "center");
    size_t row = SIZE_MAX;
    double center = NAN;
    struct picture picture = {0};
    bool made =
        query_count(query, "row", 0, UINT32_MAX, &row, fault) &&
        ((text && strcmp(text, "auto") == 0) || query_real(query, "center", &center, fault)) &&
        dataset_picture_trial(request->service, request->id, query_text(query, "geometry"), row,
                              &center, &picture, fault);
    return reply_made(request, made, &picture, fault) &&
           reply_header(request, "Ripgd-Center", "%.9g", center);
}

/* As many of the first as a proxy will pass in a header. */
static bool reply_warnings(struct request *request, json_t *warnings)
{
    enum { MOST_BYTES = 2048, FLAGS = JSON_COMPACT | JSON_ENSURE_ASCII };
    char text[MOST_BYTES];
    size_t length;
    while ((length = json_dumpb(warnings, text, sizeof text, FLAGS)) > sizeof text) {
        json_array_remove(warnings, json_array_size(warnings) - 1);
    }
    return reply_header(request, "Ripgd-Warnings", "%.*s", (int)length, text);
}

bool pictures_trial_of_request(struct request *request, struct fault *fault)
{
    static const char *const solvers[] = {"fbp", "own", NULL};
    size_t own = 0;
    json_t *fields = query_choice(&request->query, "solver", solvers, &own, fault)
                         ? request_json(request, fault)
                         : NULL;
    struct trial_report report = {json_array(), .center = NAN};
    struct picture picture = {0};
    bool made =
        fields && (report.warnings || FAIL_MEMORY(fault)) &&
        (own ? solved_trial(request->service, fields, &report, &picture, fault)
             : dataset_picture_trial_of(request->service, fields, &report, &picture, fault));
    bool ok = reply_made(request, made, &picture, fault) &&
              reply_header(request, "Ripgd-Center", "%.9g", report.center) &&
              reply_header(request, "Ripgd-Roll", "%.9g", report.roll) &&
              reply_header(request, "Ripgd-Direction", "%g", report.direction) &&
              reply_warnings(request, report.warnings);
    json_decref(report.warnings);
    json_decref(fields);
    return ok;
}

bool pictures_list_iterates(struct request *request, struct fault *fault)
{
    const struct store *store = &request->service->store;
    size_t *cycles, count;
    if (!database_done(job_table_get(store->database, request->id, fault)) ||
        !iterates_list(store, request->id, &cycles, &count, fault)) {
        return false;
    }
    struct buffer body = {0};
    buffer_add_text(&body, "{\"items\":[");
    for (size_t i = count && cycles[0] == 0; i < count; i++) { /* the first look is no iterate */
        buffer_format(&body, "{\"cycle\":%zu,\"image\":\"/v1/jobs/%s/iterates/%zu.png\"}%s",
                      cycles[i], request->id, cycles[i], i + 1 < count ? "," : "");
    }
    buffer_add_text(&body, "]}\n");
    free(cycles);
    return reply_buffer(request, MHD_HTTP_OK, TYPE_JSON, &body, fault);
}

bool pictures_iterate(struct request *request, struct fault *fault)
{
    size_t cycle = SIZE_MAX;
    if (strcmp(request->item, "latest") != 0 &&
        (!headers_number(request->item, &cycle) || !cycle)) {
        return FAIL(fault, FAULT_NOT_FOUND,
                    "An iterate is named by its cycle, from 1, or as \"latest\"; not as \"%s\".",
                    request->item);
    }
    struct iterate *iterate = queue_iterate(request->queue, request->id, cycle, fault);
    bool ok = iterate && reply_picture(request, &iterate->picture, fault) &&
              reply_header(request, "Ripgd-Cycle", "%zu", iterate->cycle);
    iterate_release(iterate);
    return ok;
}

bool pictures_slice(struct request *request, struct fault *fault)
{
    /* By name, or by place in the array; either way in the order of enum volume_axis. */
    static const char *const axes[] = {"z", "y", "x", "0", "1", "2", NULL};
    static const char *const ways[] = {"refuse", "sample", NULL};
    size_t axis = VOLUME_Z, sampled = 0, index;
    if (!headers_number(request->item, &index)) {
        return FAIL(fault, FAULT_NOT_FOUND, "A slice is named by its index, from 0; not as \"%s\".",
                    request->item);
    }
    struct picture picture = {0};
    bool made = query_choice(&request->query, "axis", axes, &axis, fault) &&
                query_choice(&request->query, "unfinished", ways, &sampled, fault) &&
                slices_read_plane(request->queue, request->id, (enum volume_axis)(axis % 3), index,
                                  sampled, &picture, fault);
    return reply_made(request, made, &picture, fault);
}

bool pictures_list_slices(struct request *request, struct fault *fault)
{
    struct buffer body = {0};
    return slices_describe(request->queue, request->id, &body, fault) &&
           reply_buffer(request, MHD_HTTP_OK, TYPE_JSON, &body, fault);
}
