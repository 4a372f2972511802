/* Whatever the ingest child writes as a description is refused, or can be relied on. */
#include <stdint.h>
#include <stdlib.h>

#include "solver/base/memory.h"
#include "storage/scan/description.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static bool is_reliable(const struct description *description, bool of_scan)
{
    struct scan_shape shape = description->shape;
    size_t values = size_product(size_product(shape.views, shape.rows), shape.columns);
    size_t truth = size_product(size_product(description->truth_size, description->truth_size),
                                description->truth_slices);
    const json_t *geometry = json_object_get(description->json, "geometry");
    const json_t *angles = json_object_get(geometry, "angles");
    return json_is_object(geometry) && (values > 0) == of_scan &&
           size_product(values, sizeof(float)) < SIZE_MAX &&
           size_product(truth, sizeof(float)) < SIZE_MAX &&
           size_product(description->matrix_entries, sizeof(float)) < SIZE_MAX &&
           (!description->matrix_rows || description->matrix_rows == shape.views * shape.columns) &&
           (!of_scan || !json_is_array(angles) || json_array_size(angles) == shape.views);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    for (int of_scan = 0; of_scan < 2; of_scan++) {
        struct description description;
        struct fault fault;
        if (description_parse(&description, (const char *)data, size, of_scan, &fault)) {
            if (!is_reliable(&description, of_scan)) {
                abort();
            }
            json_decref(description.json);
        }
    }
    return 0;
}
