/* The numerical core, compiled for each instruction set. It knows nothing of Python. */
#include <float.h>
#include <math.h>
#include <stdint.h>
#include <string.h>

/* These four have twins in passes/twin.py and dpp/sampling.py. */
#define PIVOT_NOISE (4 * DBL_EPSILON) /* a row: a smaller share of the diagonal counts as zero */
#define TINY_PIVOT 1e-300
#define BORDER_PIVOT 1e-7
#define DRAW_NOISE 1e-20

#define LOG_2 0.6931471805599453
#define MAX_LANES 8
#define MAX_TILE 4
#define PAST_THE_RANK 16 /* a subset of so many more items than m is cheaper as an m x m matrix */
#define ROLLED _Pragma("GCC unroll 1") /* unrolled, these loops spill their sums */
#define UNIFORM(job) ((job)->random->next_double((job)->random->state))

typedef struct {
    const double *kernel; /* L (N x N) or its factor B (N x width) */
    long width, count, border;
    int is_factor;
    const int32_t *items;
    const int64_t *offsets;
    const double *weights;
    double *total; /* shaped like the kernel; NULL for the likelihood alone */
    double *triangle, *signs, *discard;
    int32_t *bordered;
    const double *zeros;
} Pass;

typedef struct {
    const double *table; /* (N + 1) x width: `components` columns, then X, or S if `is_dense` */
    long n_items, width, count, components, repel, attract;
    int is_dense;
    const int32_t *items;
    const int64_t *offsets;
    const double *weights;
    double *total, *scratch; /* the first is shaped like the table, or NULL */
    const double *zeros;
} Mixing;

typedef struct { const Mixing *job; const int32_t *item, *end; } Ahead; /* rows still to fetch */

typedef struct { /* NumPy's bitgen_t */
    void *state;
    uint64_t (*next_uint64)(void *);
    uint32_t (*next_uint32)(void *);
    double (*next_double)(void *);
} Random;

typedef struct {
    const double *vectors, *cumulative; /* N x width, and width x N */
    long n_items, width;
    int32_t *kept, *chosen;
    double *scratch;
    Random *random;
} Draw;

#define PATH(name) name##_portable
#define TARGET
#define LANES 2
#define T 3
#include "path.h"

#if defined(__x86_64__)
#define PATH(name) name##_avx2
#define TARGET __attribute__((target("avx2,fma")))
#define LANES 4
#define T 3
#include "path.h"

#define PATH(name) name##_avx512
#define TARGET __attribute__((target("avx512f,avx512dq,avx512vl,fma")))
#define LANES 8
#define T 4
#include "path.h"
#endif

static const struct {
    const char *name;
    double (*pass)(const Pass *);
    double (*mixing)(const Mixing *);
    void (*draw)(const Draw *, long);
} PATHS[] = {
    {"c-portable", pass_portable, mixing_portable, draw_portable},
#if defined(__x86_64__)
    {"c-avx2", pass_avx2, mixing_avx2, draw_avx2},
    {"c-avx512", pass_avx512, mixing_avx512, draw_avx512},
#endif
};

/* This processor can run the first so many of PATHS. */
static int usable_paths(void) {
#if defined(__x86_64__)
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
        return 2 + (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
                    __builtin_cpu_supports("avx512vl"));
#endif
    return 1;
}
