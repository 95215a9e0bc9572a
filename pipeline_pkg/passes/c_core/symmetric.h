/* The pass for a symmetric kernel. It computes log det L_Y and (L_Y)^-1 for a batch of LANES subsets
 * at once, one in each lane of a vector. numpy_backend.py does the same in NumPy.
 *
 * A batch is one lower triangle of T x T tiles. It is stored one row of tiles (a "panel") after
 * another, and column by column within a panel. Subsets arrive largest first. Those smaller than the
 * first of their batch are padded with the identity, so that all lanes do the same arithmetic.
 *
 * With a border (see models/symmetric/complements.py), every subset also holds the kernel's last
 * rows, whose pivots are negative. Then L_Y = R D R^T, and `sign` holds the signs in D. Otherwise
 * `sign` is a constant NULL, and the compiler drops the arithmetic on signs.
 */
#define vec PATH(vec)
#define bits PATH(bits)
typedef double vec __attribute__((vector_size(8 * LANES), may_alias));
typedef int64_t bits __attribute__((vector_size(8 * LANES), may_alias));

#define INLINE static inline __attribute__((always_inline)) TARGET
/* EACH loops over a side of a tile, TILE finds tile (I, J), and AT finds an entry within a panel. */
#define EACH(i) _Pragma("GCC unroll 8") for (int i = 0; i < T; i++)
#define TILE(a, I, J) ((a) + ((I) * ((I) + 1) / 2 + (J)) * T * T)
#define AT(r, c) ((c) * T + (r))
#define SIGNED(x, i) PATH(with_sign)(x, sign, i)
#define SELECT(mask, yes, no) ((vec)(((mask) & (bits)(yes)) | (~(mask) & (bits)(no))))

/* Lane l's determinant is mantissa[l] * 2^exponent[l], because a plain product would overflow. */
typedef struct { vec mantissa; bits exponent, singular; } PATH(determinant);

/* Multiply the determinants by positive pivots, and bring the mantissas back into [1, 2). */
INLINE void PATH(include_pivot)(PATH(determinant) *det, vec pivot) {
    bits product = (bits)(det->mantissa * pivot);
    det->exponent += (product >> 52) - 1023;
    det->mantissa = (vec)((product & 0xFFFFFFFFFFFFF) | (bits)((vec){0} + 1));
}

INLINE vec PATH(with_sign)(vec x, const vec *sign, long i) {
    if (sign) x *= sign[i];
    return x;
}

/* Compute every lane's log det, by the series of 2 atanh((m - 1) / (m + 1)) for a mantissa m near 1.
 * This is not inlined, because its constants would take registers from the tiles. */
static __attribute__((noinline)) TARGET void PATH(logarithm)(const PATH(determinant) *det, vec *result) {
    bits halved = (bits)(det->mantissa > 1.4142135623730951);
    vec m = SELECT(halved, det->mantissa * 0.5, det->mantissa), z = (m - 1) / (m + 1), series = {0};
    _Pragma("GCC unroll 11") for (int n = 21; n > 0; n -= 2) series = series * (z * z) + 2.0 / n;
    *result = series * z + LOG_2 * __builtin_convertvector(det->exponent - halved, vec);
}

/* Return an entry of L, given its row of the kernel or of the factor. */
INLINE double PATH(entry)(const Pass *job, int is_factor, const double *row, long column) {
    return is_factor ? PATH(dot)(row, job->kernel + column * job->width, job->width) : row[column];
}

/* Copy panel I of L_Y's lower triangle into lane l. */
INLINE void PATH(gather)(const Pass *job, int is_factor, vec *panel, int l, long I,
                         const int32_t *item, long k) {
    const double *row[T];
    long first = I * T, width = job->width;
    EACH(r) row[r] = first + r < k ? job->kernel + item[first + r] * width : job->zeros;
    for (long j = 0; j < first && j < k; j++)
        EACH(r) panel[AT(r, j)][l] = PATH(entry)(job, is_factor, row[r], item[j]);
    for (long j = k; j < first; j++) EACH(r) panel[AT(r, j)][l] = 0;
    EACH(r) EACH(c) if (c <= r)
        panel[AT(r, first + c)][l] =
            first + r < k ? PATH(entry)(job, is_factor, row[r], item[first + c]) : r == c;
}

/* Add lane l of panel I of the weighted inverse to Z's lower triangle or, times B_Y, to ZB. */
INLINE void PATH(scatter)(const Pass *job, const vec *panel, int l, long I, const int32_t *item,
                          long k) {
    long first = I * T, columns = k < first + T ? k : first + T, width = job->width;
    if (!job->is_factor) {
        double *row[T];
        EACH(r) row[r] = first + r < k ? job->total + item[first + r] * width : job->discard;
        for (long j = 0; j < first; j++) {
            long column = item[j];
            EACH(r) row[r][column] += panel[AT(r, j)][l];
        }
        EACH(r) if (first + r < k)
            EACH(c) if (c <= r) row[r][item[first + c]] += panel[AT(r, first + c)][l];
        return;
    }
    for (long i = first; i < columns; i++)
        for (long j = 0; j <= i; j++) {
            double entry = panel[AT(i - first, j)][l];
            long at_i = item[i] * width, at_j = item[j] * width;
            PATH(axpy)(job->total + at_i, entry, job->kernel + at_j, width);
            if (j < i) PATH(axpy)(job->total + at_j, entry, job->kernel + at_i, width);
        }
}

/* Compute panel I of the Cholesky factor R in place. Its diagonal holds 1 / R_ii. */
INLINE void PATH(factorise)(vec *a, long I, long rows, const vec *sign, PATH(determinant) *det) {
    vec *panel = TILE(a, I, 0), s[T][T];
    for (long J = 0; J < I; J++) {
        const vec *above = TILE(a, J, 0), *corner = TILE(a, J, J);
        vec *tile = TILE(a, I, J);
        EACH(c) EACH(r) s[r][c] = tile[AT(r, c)];
        for (long p = 0; p < J * T; p++)
            EACH(c) EACH(r) s[r][c] -= panel[AT(r, p)] * SIGNED(above[AT(c, p)], p);
        EACH(c) EACH(r) {
            EACH(p) if (p < c) s[r][c] -= s[r][p] * SIGNED(corner[AT(c, p)], J * T + p);
            tile[AT(r, c)] = s[r][c] *= SIGNED(corner[AT(c, c)], J * T + c);
        }
    }
    vec *tile = TILE(a, I, I), one = (vec){0} + 1;
    EACH(c) EACH(r) if (r >= c) s[r][c] = tile[AT(r, c)];
    for (long p = 0; p < I * T; p++)
        EACH(c) EACH(r) if (r >= c) s[r][c] -= panel[AT(r, p)] * SIGNED(panel[AT(c, p)], p);
    EACH(c) if (I * T + c < rows) { /* Beyond `rows`, every lane holds the identity. */
        EACH(r) EACH(p) if (r >= c && p < c) s[r][c] -= s[r][p] * SIGNED(s[c][p], I * T + p);
        vec pivot = SIGNED(s[c][c], I * T + c), scale = one;
        vec noise = tile[AT(c, c)] * (PIVOT_NOISE * (double)(I * T + c + 1));
        det->singular |= ~((bits)(pivot > noise) & (bits)(pivot > (sign ? BORDER_PIVOT : TINY_PIVOT)));
        pivot = SELECT(det->singular, one, pivot);
        PATH(include_pivot)(det, pivot);
        for (int l = 0; l < LANES; l++) scale[l] = sqrt(pivot[l]);
        tile[AT(c, c)] = scale = one / scale;
        EACH(r) if (r > c) tile[AT(r, c)] = s[r][c] *= SIGNED(scale, I * T + c);
    }
}

/* Compute panel I of X = R^-1 in place, given the panels of X above it. */
INLINE void PATH(invert)(vec *a, long I) {
    vec *corner = TILE(a, I, I), s[T][T];
    for (long J = 0; J < I; J++) {
        vec *tile = TILE(a, I, J);
        const vec *x = TILE(a, J, J);
        EACH(c) EACH(r) s[r][c] = (vec){0};
        EACH(p) EACH(c) EACH(r) if (p >= c) s[r][c] -= tile[AT(r, p)] * x[AT(p, c)];
        for (long P = J + 1; P < I; P++) {
            const vec *left = TILE(a, I, P), *right = TILE(a, P, J);
            ROLLED for (int p = 0; p < T; p++)
                EACH(c) EACH(r) s[r][c] -= left[AT(r, p)] * right[AT(p, c)];
        }
        EACH(r) EACH(c) {
            EACH(p) if (p < r) s[r][c] -= corner[AT(r, p)] * s[p][c];
            tile[AT(r, c)] = s[r][c] *= corner[AT(r, r)];
        }
    }
    EACH(r) EACH(c) {
        s[r][c] = r == c ? corner[AT(r, r)] : (vec){0};
        EACH(p) if (c <= p && p < r) s[r][c] -= corner[AT(r, p)] * s[p][c];
        if (c < r) s[r][c] *= corner[AT(r, r)];
    }
    EACH(r) EACH(c) corner[AT(r, c)] = s[r][c];
}

/* Compute panel I of weight * X^T D X in place, given the panels of X from I down. */
INLINE void PATH(multiply)(vec *a, long I, long panels, const vec *sign, const vec *weight) {
    vec *corner = TILE(a, I, I), s[T][T];
    for (long J = 0; J < I; J++) {
        vec *tile = TILE(a, I, J);
        EACH(c) EACH(r) s[r][c] = (vec){0};
        EACH(p) EACH(c) EACH(r)
            if (p >= r) s[r][c] += corner[AT(p, r)] * SIGNED(tile[AT(p, c)], I * T + p);
        for (long P = I + 1; P < panels; P++) {
            const vec *left = TILE(a, P, I), *right = TILE(a, P, J);
            ROLLED for (int p = 0; p < T; p++)
                EACH(c) EACH(r) s[r][c] += left[AT(p, r)] * SIGNED(right[AT(p, c)], P * T + p);
        }
        EACH(c) EACH(r) tile[AT(r, c)] = s[r][c] * *weight;
    }
    EACH(c) EACH(r) s[r][c] = (vec){0};
    for (long P = I; P < panels; P++) {
        const vec *x = TILE(a, P, I);
        EACH(p) EACH(c) EACH(r)
            if (r >= c) s[r][c] += x[AT(p, r)] * SIGNED(x[AT(p, c)], P * T + p);
    }
    EACH(c) EACH(r) corner[AT(r, c)] = s[r][c] * *weight;
}

/* Return the weighted sum of log |det L_Y|. A singular subset makes it -inf, and adds nothing to Z. */
INLINE double PATH(batches)(const Pass *job, vec *sign) {
    vec *a = (vec *)job->triangle;
    double sum = 0;
    for (long first = 0; first < job->count; first += LANES) {
        const int32_t *item[LANES];
        long size[LANES];
        vec weight;
        for (int l = 0; l < LANES; l++) {
            int used = first + l < job->count;
            const int64_t *bounds = job->offsets + (used ? first + l : first);
            item[l] = job->items + bounds[0];
            size[l] = used ? bounds[1] - bounds[0] : 0;
            weight[l] = used ? job->weights[first + l] : 0;
        }
        long panels = (size[0] + job->border + T - 1) / T;
        for (int l = 0; sign && l < LANES; l++) {
            int32_t *bordered = job->bordered + l * panels * T;
            long border = first + l < job->count ? job->border : 0;
            for (long i = 0, past = -size[l]; i < panels * T; i++, past++) {
                bordered[i] = past < 0 ? item[l][i] : (int32_t)(job->width - border + past);
                sign[i][l] = past >= 0 && past < border ? -1 : 1;
            }
            item[l] = bordered, size[l] += border;
        }
        PATH(determinant) det = {(vec){0} + 1, {0}, {0}};
        for (long I = 0; I < panels; I++) {
            for (int l = 0; l < LANES; l++)
                if (job->is_factor) PATH(gather)(job, 1, TILE(a, I, 0), l, I, item[l], size[l]);
                else PATH(gather)(job, 0, TILE(a, I, 0), l, I, item[l], size[l]);
            PATH(factorise)(a, I, size[0], sign, &det);
        }
        vec logs;
        PATH(logarithm)(&det, &logs);
        for (int l = 0; l < LANES; l++) {
            if (det.singular[l]) sum = -INFINITY, size[l] = 0;
            else sum += weight[l] * logs[l];
        }
        if (!job->total) continue;
        for (long I = 0; I < panels; I++) PATH(invert)(a, I);
        for (long I = 0; I < panels; I++) {
            PATH(multiply)(a, I, panels, sign, &weight);
            for (int l = 0; l < LANES; l++)
                if (I * T < size[l]) PATH(scatter)(job, TILE(a, I, 0), l, I, item[l], size[l]);
        }
    }
    return sum;
}

static TARGET double PATH(pass)(const Pass *job) {
    vec *sign = (vec *)job->signs;
    /* The two calls are inlined separately, so the usual one has no arithmetic on signs. */
    return sign ? PATH(batches)(job, sign) : PATH(batches)(job, NULL);
}
