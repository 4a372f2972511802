#include "storage/live/pieces.h"

#include <stdlib.h>
#include <string.h>

#include "solver/base/text.h"

const char *const frame_role_names[FRAME_ROLES] = {"views", "flats", "darks"};

void piece_name(struct piece piece, char name[PIECE_NAME_SIZE])
{
    text_format(name, PIECE_NAME_SIZE, "%s-%zu-%zu", frame_role_names[piece.role], piece.first,
                piece.count);
    if (piece.role != FRAME_VIEW) {
        text_append(name, PIECE_NAME_SIZE, "-%zu", piece.after);
    }
}

bool piece_parse(const char *name, struct piece *piece)
{
    size_t numbers[3] = {0};
    char *at = strchr(name, '-'), own[PIECE_NAME_SIZE];
    for (size_t i = 0; i < 3 && at && *at == '-'; i++) {
        numbers[i] = strtoul(at + 1, &at, 10);
    }
    for (enum frame_role role = FRAME_VIEW; role < FRAME_ROLES; role++) {
        size_t most = role == FRAME_VIEW ? PIECES_MAX_VIEWS : PIECES_MAX_REFERENCES;
        *piece = (struct piece){role, numbers[0], numbers[1], numbers[2]};
        piece_name(*piece, own);
        if (strcmp(name, own) == 0) {
            return piece->count > 0 && piece->first < most && piece->count <= most - piece->first;
        }
    }
    return false;
}
