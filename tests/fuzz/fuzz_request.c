/* A job request is refused with a reason, or resolves to a request that is accepted in turn. */
#include <math.h>
#include <stdint.h>

#include "storage/base/json_text.h"
#include "tests/support/requests.h"
#include "tests/support/small_job.h"

enum { MEMORY = 1 << 30 };

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static void check_accepted(struct spec *spec, const struct scan *scan)
{
    struct fault fault;
    if (footprint_limit(spec, MEMORY, &fault)) {
        require(spec->slices > 0 && footprint_memory(spec, 1) > 0 &&
                    isfinite(footprint_work(spec)) && footprint_work(spec) > 0,
                "the estimate makes no sense");
    }
    json_t *resolved = spec_resolved(spec);
    struct spec *again = spec_from_json(resolved, scan, NULL, &fault);
    require(again, fault.detail);
    spec_destroy(again);
    json_decref(resolved);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    const struct scan *scan = small_scan(false);
    struct fault fault = {0};
    json_t *request =
        json_text_parse((const char *)data, size, (struct json_text_limits){MEMORY, 32}, &fault);
    struct spec *spec = request ? spec_from_json(request, scan, NULL, &fault) : NULL;
    if (spec) {
        check_accepted(spec, scan);
    } else {
        require(fault.kind == FAULT_MALFORMED || fault.kind == FAULT_INVALID, fault.detail);
        require(fault.detail[0], "a refusal has no reason");
    }
    if (request) {
        job_request_check_geometry(request, &fault);
    }
    spec_destroy(spec);
    json_decref(request);
    return 0;
}
