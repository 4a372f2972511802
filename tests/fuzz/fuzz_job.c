/* From a request through the solver to a finite result. The first byte chooses the beam and the
 * method. Each four after it set a field: to one of its extremes, or to a number of any size. */
#include <stdint.h>

#include "tests/support/extremes.h"
#include "tests/support/small_job.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    enum { MOST_BYTES = 1 + 4 * 16 };
    if (size == 0 || size > MOST_BYTES) {
        return -1;
    }
    enum beam beam = (enum beam)(data[0] % EXTREME_BEAMS);
    json_t *request = extreme_base(beam, (enum method)(data[0] / EXTREME_BEAMS % EXTREME_METHODS),
                                   data[0] >= 240);
    for (const uint8_t *edit = data + 1; edit + 4 <= data + size; edit += 4) {
        const struct field *field = field_chosen(edit[0]);
        if (edit[1] % 2 && (field->form & (FIELD_REAL | FIELD_WHOLE))) {
            double number =
                field->form & FIELD_WHOLE ? edit[2] : ldexp(edit[2] - 64, edit[3] - 128);
            require(pointer_put(request, field->pointer, json_real(number)), "out of memory");
        } else {
            extreme_put(request, edit[0], edit[2]);
        }
    }
    small_job_run(request, small_scan(beam == BEAM_MATRIX));
    json_decref(request);
    return 0;
}
