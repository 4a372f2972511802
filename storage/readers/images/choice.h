/* Which of a folder's images are the views, the flats and the darks. */
#ifndef RIPGD_STORAGE_READERS_IMAGES_CHOICE_H
#define RIPGD_STORAGE_READERS_IMAGES_CHOICE_H

#include "storage/readers/images/series.h"
#include "storage/readers/recording.h"

struct reference_series {
    struct image_series series;
    enum file_use use;
    bool after;       /* by its name */
    bool interleaved; /* it is numbered by the same counter as the views */
};

/* The recording's arena owns all of it. */
struct image_choice {
    struct image_series views;
    struct reference_series *references;
    size_t count;
    struct series_list rivals; /* other series that could be scans */
};

/* Sets aside the files that flats_path and darks_path name. Call it first. */
bool choice_reserve(struct recording *recording, struct fault *fault);

/* The files that data_path names; else the series of the inventory's master; else the longest. */
bool choice_find_views(struct recording *recording, struct image_choice *choice,
                       struct fault *fault);

/* Those that were set aside. If `searching`, also those that their names give away. */
bool choice_find_references(struct recording *recording, struct image_choice *choice,
                            bool searching, struct fault *fault);

/* Fewer frames than this are more likely photographs than a scan. */
enum { CHOICE_LEAST_VIEWS = 8 };

struct image_census {
    size_t longest;      /* the frames of the longest series */
    size_t views, first; /* the frames and the first file of the longest that may be a scan */
};

/* Of the unused TIFFs. The folders of the file `beside` say nothing about them. */
bool choice_take_census(const struct inventory *inventory, const char *beside,
                        struct image_census *census, struct fault *fault);

/* How near of kin a file is to the views, by its name: 0 if it is nearer to another scan. */
size_t choice_kinship(const struct inventory *inventory, const struct image_choice *choice,
                      const char *name);

/* Whether a flat or dark has this number of the views' counter. */
bool choice_fills_gap(const struct image_choice *choice, double number);

/* Adds the flats and darks to a recording that has its views. */
bool choice_add_references(struct recording *recording, const struct image_choice *choice,
                           struct fault *fault);

#endif
