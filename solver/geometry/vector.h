/* Vectors of three doubles. */
#ifndef RIPGD_SOLVER_GEOMETRY_VECTOR_H
#define RIPGD_SOLVER_GEOMETRY_VECTOR_H

#include <math.h>

struct vector {
    double x, y, z;
};

static inline struct vector vector_scale(struct vector v, double factor)
{
    return (struct vector){factor * v.x, factor * v.y, factor * v.z};
}

/* from + t·along */
static inline struct vector vector_along(struct vector from, double t, struct vector along)
{
    return (struct vector){from.x + t * along.x, from.y + t * along.y, from.z + t * along.z};
}

static inline double vector_dot(struct vector u, struct vector v)
{
    return u.x * v.x + u.y * v.y + u.z * v.z;
}

static inline struct vector vector_cross(struct vector u, struct vector v)
{
    return (struct vector){u.y * v.z - u.z * v.y, u.z * v.x - u.x * v.z, u.x * v.y - u.y * v.x};
}

static inline double vector_length(struct vector v)
{
    return sqrt(vector_dot(v, v));
}

static inline struct vector vector_unit(struct vector v)
{
    return vector_scale(v, 1 / vector_length(v));
}

#endif
