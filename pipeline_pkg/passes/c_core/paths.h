/* The numerical core, which knows nothing of Python. This file declares the inputs of its three
 * tasks, compiles them once for each instruction set (a "path"), and tells which paths can run.
 *
 * In every task, subset s is items[offsets[s]] up to items[offsets[s + 1]], in rising order.
 */
#include <float.h>
#include <math.h>
#include <stdint.h>
#include <string.h>

/* A block is singular if pivot i is below i * PIVOT_NOISE of its diagonal entry, or below
 * TINY_PIVOT (BORDER_PIVOT with a border). numpy_backend.py must use the same three bounds. */
#define PIVOT_NOISE (4 * DBL_EPSILON)
#define TINY_PIVOT 1e-300
#define BORDER_PIVOT 1e-7
/* This margin stops rounding from letting an item be drawn twice, as in projection_sampler.py. */
#define DRAW_NOISE 1e-20

#define LOG_2 0.6931471805599453
#define MAX_LANES 8
#define MAX_TILE 4
/* A subset whose size exceeds a mixture's rank m by more than this is cheaper as an m x m matrix. */
#define LARGE_MARGIN 16
/* Unrolling the loops that carry this mark would push their sums out of the registers. */
#define ROLLED _Pragma("GCC unroll 1")
#define UNIFORM(job) ((job)->random->next_double((job)->random->state))

/* One shard's work for a symmetric kernel. */
typedef struct {
    const double *kernel;     /* L, which is N x N, or its factor B, which is N x width. */
    long width, count;        /* The columns of the kernel, and the number of subsets. */
    long border;              /* This many last rows of the kernel join every subset. */
    int is_factor;
    const int32_t *items;
    const int64_t *offsets;
    const double *weights;    /* How often each subset occurs. */
    double *total;            /* The sum of inverses, shaped like the kernel, or NULL. */
    double *triangle, *signs; /* Scratch for a batch's blocks, and for its pivots' signs. */
    double *discard;          /* A row that takes what the padding of a block would add. */
    int32_t *bordered;        /* Scratch for a batch's items with the border appended. */
    const double *zeros;      /* A row that the padding of a block reads. */
} Pass;

/* One shard's work for a mixture. */
typedef struct {
    const double *table; /* (N + 1) x width: `components` columns, then X, or S if `is_dense`. */
    long n_items, width, count, components, repel, attract;
    int is_dense;
    const int32_t *items;
    const int64_t *offsets;
    const double *weights;
    double *total;       /* The gradient, shaped like the table, or NULL. */
    double *scratch;
    const double *zeros;
} MixturePass;

/* The items of the next batch whose rows are yet to be prefetched. */
typedef struct { const MixturePass *job; const int32_t *item, *end; } Prefetch;

/* A random generator, laid out as NumPy's bitgen_t. */
typedef struct {
    void *state;
    uint64_t (*next_uint64)(void *);
    uint32_t (*next_uint32)(void *);
    double (*next_double)(void *);
} Random;

/* One draw from a projection DPP. */
typedef struct {
    const double *vectors;    /* The eigenvectors, N x width. */
    const double *cumulative; /* The running sums of their squared entries, width x N. */
    long n_items, width;
    int32_t *kept;            /* The eigenvectors that span the projection. */
    int32_t *chosen;          /* The items that are drawn. */
    double *scratch;
    Random *random;
} Draw;

#define PATH(name) name##_portable
#define TARGET
#define LANES 2
#define T 3
#include "one_path.h"

#if defined(__x86_64__)
#define PATH(name) name##_avx2
#define TARGET __attribute__((target("avx2,fma")))
#define LANES 4
#define T 3
#include "one_path.h"

#define PATH(name) name##_avx512
#define TARGET __attribute__((target("avx512f,avx512dq,avx512vl,fma")))
#define LANES 8
#define T 4
#include "one_path.h"
#endif

static const struct {
    const char *name;
    double (*pass)(const Pass *);
    double (*mixture_pass)(const MixturePass *);
    void (*draw)(const Draw *, long);
} PATHS[] = {
    {"c-portable", pass_portable, mixture_pass_portable, draw_portable},
#if defined(__x86_64__)
    {"c-avx2", pass_avx2, mixture_pass_avx2, draw_avx2},
    {"c-avx512", pass_avx512, mixture_pass_avx512, draw_avx512},
#endif
};

/* Return how many of PATHS, counted from the first, this processor can run. */
static int usable_paths(void) {
#if defined(__x86_64__)
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
        return 2 + (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
                    __builtin_cpu_supports("avx512vl"));
#endif
    return 1;
}
