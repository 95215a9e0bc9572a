/* Arithmetic along contiguous rows, compiled once an instruction set. */
typedef double PATH(run) __attribute__((vector_size(8 * LANES), aligned(8), may_alias));

static inline TARGET double PATH(dot)(const double *x, const double *y, long n) {
    PATH(run) partial = {0};
    double sum = 0;
    long i = 0;
    for (; i + LANES <= n; i += LANES)
        partial += *(const PATH(run) *)(x + i) * *(const PATH(run) *)(y + i);
    for (; i < n; i++) sum += x[i] * y[i];
    for (int l = 0; l < LANES; l++) sum += partial[l];
    return sum;
}

static inline TARGET void PATH(axpy)(double *restrict y, double a, const double *restrict x, long n) {
    for (long i = 0; i < n; i++) y[i] += a * x[i];
}
