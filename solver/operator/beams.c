#include "solver/operator/beams.h"

static const struct beam_kind beams[] = {
    [BEAM_PARALLEL] = {"parallel", false, true, true, BEAM_PARALLEL},
    [BEAM_FAN] = {"fan", true, true, true, BEAM_FAN},
    [BEAM_CONE] = {"cone", true, true, false, BEAM_FAN},
    [BEAM_MATRIX] = {"matrix", false, false, true, BEAM_MATRIX},
};

const struct beam_kind *beam_kind(enum beam beam)
{
    return &beams[beam];
}

const char *beam_name(size_t index)
{
    return index < sizeof beams / sizeof *beams ? beams[index].name : NULL;
}
