/* Dot products and sums of contiguous rows, which need not be aligned to a vector. */
typedef double PATH(unaligned) __attribute__((vector_size(8 * LANES), aligned(8), may_alias));

static inline TARGET double PATH(dot)(const double *x, const double *y, long n) {
    PATH(unaligned) partial = {0};
    double sum = 0;
    long i = 0;
    for (; i + LANES <= n; i += LANES)
        partial += *(const PATH(unaligned) *)(x + i) * *(const PATH(unaligned) *)(y + i);
    for (; i < n; i++) sum += x[i] * y[i];
    for (int l = 0; l < LANES; l++) sum += partial[l];
    return sum;
}

static inline TARGET void PATH(axpy)(double *restrict y, double a, const double *restrict x, long n) {
    for (long i = 0; i < n; i++) y[i] += a * x[i];
}
