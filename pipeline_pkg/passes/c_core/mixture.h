/* The pass for a mixture. models/mixture/likelihood_pass.py explains the table, and
 * numpy_mixture_backend.py does the same in NumPy.
 *
 * A subset adds two terms. One is the log of a sum over the components, which fill the lanes of a
 * vector. The other is log det S_Y, for which a batch of LANES subsets fills the lanes. The
 * symmetric part of S_Y is at least I, so its elimination needs no pivoting.
 */
#define VECTORS(row) ((PATH(unaligned) *)(row))

/* Return e^x for x <= 0, as 2^n e^r with |r| <= log(2) / 2. A floor on x avoids subnormal numbers. */
INLINE vec PATH(exponential)(vec x) {
    typedef uint64_t word __attribute__((vector_size(8 * LANES)));
    x = SELECT((bits)(x > -100.0), x, (vec){0} - 100);
    vec rounded = x * (1 / LOG_2) + 0x1.8p52, n = rounded - 0x1.8p52;
    vec r = x - n * 0x1.62e42fee00000p-1 - n * 0x1.a39ef35793c76p-33, series = {0};
    double term = 1 / 479001600.0; /* 1 / 12! */
    _Pragma("GCC unroll 13") for (int i = 12; i >= 0; term *= i--) series = series * r + term;
    return series * (vec)(((word)rounded + 1023) << 52);
}

/* Return log sum_c v_c prod_i q_ci. The components' posterior, times the weight, is the gradient of
 * that sum. It is added to the rows of the subset's items, and to the last row. */
INLINE double PATH(log_sum_components)(const MixturePass *job, const int32_t *item, long k, double weight) {
    long n_vectors = job->components / LANES, width = job->width, last = job->n_items * width;
    vec *logit = (vec *)job->scratch, top = (vec){0} - INFINITY, sum = {0};
    for (long c = 0; c < n_vectors; c += 2) {
        long next = c + 1 < n_vectors ? c + 1 : c;
        vec one = VECTORS(job->table + last)[c], other = VECTORS(job->table + last)[next];
        for (long i = 0; i < k; i++) {
            const double *row = job->table + item[i] * width;
            one += VECTORS(row)[c], other += VECTORS(row)[next];
        }
        logit[c] = one, logit[next] = other;
        one = SELECT((bits)(one > other), one, other);
        top = SELECT((bits)(one > top), one, top);
    }
    double highest = top[0], whole = 0;
    for (int l = 1; l < LANES; l++) highest = top[l] > highest ? top[l] : highest;
    for (long c = 0; c < n_vectors; c++) sum += logit[c] = PATH(exponential)(logit[c] - highest);
    for (int l = 0; l < LANES; l++) whole += sum[l];
    double *total = job->total, share = weight / whole;
    for (long i = 0; total && i <= k; i++) {
        double *row = total + (i < k ? item[i] * width : last);
        for (long c = 0; c < n_vectors; c++) VECTORS(row)[c] += logit[c] * share;
    }
    return highest + log(whole);
}

/* Prefetch one row for the next batch. A large table outgrows the cache, so every tile calls this. */
INLINE void PATH(prefetch_row)(Prefetch *prefetch) {
    if (prefetch->item >= prefetch->end) return;
    const MixturePass *job = prefetch->job;
    for (long at = *prefetch->item++ * job->width, end = at + job->width; at < end; at += 8) {
        __builtin_prefetch(job->table + at, 0, 2);
        if (job->total) __builtin_prefetch(job->total + at, 0, 2);
    }
}

/* Set out[i][j] to sign times the sum over p < n of a[i][p] * b[j * across + p * down].
 * The tiles are 3 x 4. One that overhangs the edge repeats a row or column, which needs no branch. */
INLINE void PATH(product)(Prefetch *prefetch, vec *out, long out_width, long rows, long columns, long n,
                          double sign, const vec *a, long a_width, const vec *b, long across, long down) {
    for (long i = 0; i < rows; i += 3)
        for (long j = 0; j < columns; j += 4) {
            long row[3] = {i, i + 1 < rows ? i + 1 : i, i + 2 < rows ? i + 2 : i}, column[4];
            vec s[3][4] = {{{0}}};
            PATH(prefetch_row)(prefetch);
            for (int c = 0; c < 4; c++) column[c] = j + c < columns ? j + c : j;
            for (long p = 0; p < n; p++)
                for (int c = 0; c < 4; c++)
                    for (int r = 0; r < 3; r++)
                        s[r][c] += a[row[r] * a_width + p] * b[column[c] * across + p * down];
            for (int c = 0; c < 4; c++)
                for (int r = 0; r < 3; r++) out[row[r] * out_width + column[c]] = sign * s[r][c];
        }
}

/* Compute log det of the k x k matrices s. If `inverts`, Gauss-Jordan elimination also leaves their
 * inverses in place. Two pivots act on two rows at a time, which halves the loads and stores. */
INLINE void PATH(eliminate)(vec *s, long k, int inverts, vec *logs) {
    vec one = (vec){0} + 1, zero = {0};
    PATH(determinant) det = {one, {0}, {0}};
    for (long p = 0; p < k; p += 2) {
        long q = p + 1 < k ? p + 1 : p, from = inverts ? 0 : p;
        for (long at = p; at <= q; at++) {
            vec *lead = s + at * k, *other = s + (p + q - at) * k, pivot = lead[at];
            /* An exact pivot is at least 1, so a smaller one means that all digits are lost. */
            det.singular |= ~((bits)(pivot > 0.5) & (bits)(pivot < 1e300));
            pivot = SELECT(det.singular, one, pivot);
            PATH(include_pivot)(&det, pivot);
            vec scale = one / pivot, multiple = other[at];
            other[at] = zero, lead[at] = one;
            for (long j = from; j < k; j++) {
                vec entry = lead[j] * scale;
                other[j] -= multiple * entry, lead[j] = entry;
            }
        }
        for (long i = from; i < k; i += 2) {
            if (i == p) continue;
            vec *upper = s + i * k, *lower = i + 1 < k ? upper + k : upper;
            vec a = upper[p], b = q > p ? upper[q] : zero, c = lower[p], d = q > p ? lower[q] : zero;
            upper[p] = upper[q] = lower[p] = lower[q] = zero;
            for (long j = from; j < k; j++) {
                vec x = s[p * k + j], y = s[q * k + j], below = lower[j] - c * x - d * y;
                upper[j] = upper[j] - a * x - b * y, lower[j] = below;
            }
        }
    }
    PATH(logarithm)(&det, logs);
    *logs = SELECT(det.singular, (vec){0} - INFINITY, *logs);
}

/* Add one lane of m consecutive vectors, times the weight, to a row. */
INLINE void PATH(add_lane)(double *row, double weight, const double *lane, long m) {
    for (; m >= LANES; m -= LANES, row += LANES, lane += LANES * LANES) {
        vec gathered;
        for (int j = 0; j < LANES; j++) gathered[j] = lane[j * LANES];
        *VECTORS(row) += weight * gathered;
    }
    for (long p = 0; p < m; p++) row[p] += weight * lane[p * LANES];
}

/* Return the weighted sum of log det S_Y over the batch that begins at `first`, and add its gradient. */
INLINE double PATH(batch)(const MixturePass *job, long first) {
    long r = job->repel, a = job->attract, m = r + 2 * a, width = job->width, size[LANES];
    const double *table = job->table + job->components;
    const int32_t *item[LANES];
    vec weight, logs;
    for (int l = 0; l < LANES; l++) {
        int used = first + l < job->count;
        const int64_t *bounds = job->offsets + (used ? first + l : first);
        item[l] = job->items + bounds[0], size[l] = used ? bounds[1] - bounds[0] : 0;
        weight[l] = used ? job->weights[first + l] : 0;
    }
    long k = size[0], last = job->count, next = first + LANES < last ? first + LANES : last;
    const int64_t *next_end = job->offsets + (next + LANES < last ? next + LANES : last);
    Prefetch prefetch = {job, job->items + job->offsets[next], job->items + *next_end};
    vec *s = (vec *)job->scratch, *skew = s + k * k, *x = skew + k * k, *slope = x + k * m;
    if (job->is_dense) {
        for (long i = 0; size[LANES - 1] < k && i < k * k; i++) s[i] = (vec){0} + (i % (k + 1) ? 0. : 1.);
        for (int l = 0; l < LANES; l++)
            for (long i = 0; i < size[l]; i++) {
                const double *row = table + item[l][i] * width;
                for (long j = 0; j < size[l]; j++) s[i * k + j][l] = row[item[l][j]];
            }
    } else {
        for (long i = 0; i < k; i++) {
            const double *row[LANES];
            for (int l = 0; l < LANES; l++) row[l] = i < size[l] ? table + item[l][i] * width : job->zeros;
            for (long p = 0; p < m; p++) {
                vec entry;
                for (int l = 0; l < LANES; l++) entry[l] = row[l][p];
                x[i * m + p] = entry;
            }
        }
        PATH(product)(&prefetch, s, k, k, k, r, 1, x, m, x, m, 1);
        if (a) PATH(product)(&prefetch, skew, k, k, k, a, 1, x + r, m, x + r + a, m, 1);
        for (long i = 0; i < k; i++) {
            for (long j = 0; a && j < k; j++) s[i * k + j] += skew[i * k + j] - skew[j * k + i];
            s[i * k + i] += 1;
        }
    }
    PATH(eliminate)(s, k, job->total != NULL, &logs);
    double sum = 0;
    for (int l = 0; l < LANES; l++) sum += weight[l] * logs[l];
    if (!job->total) return sum;

    /* With Z = S_Y^-1, the gradients in V, A and B are (Z + Z^T) V, (Z^T - Z) B and (Z - Z^T) A. */
    if (!job->is_dense) {
        for (long i = 0; i < k; i++)
            for (long j = 0; j <= i; j++) {
                vec below = s[i * k + j], above = s[j * k + i];
                s[i * k + j] = s[j * k + i] = below + above;
                skew[i * k + j] = above - below, skew[j * k + i] = below - above;
            }
        PATH(product)(&prefetch, slope, m, k, r, k, 1, s, k, x, 1, m);
        PATH(product)(&prefetch, slope + r, m, k, a, k, 1, skew, k, x + r + a, 1, m);
        PATH(product)(&prefetch, slope + r + a, m, k, a, k, -1, skew, k, x + r, 1, m);
    }
    for (int l = 0; l < LANES; l++)
        for (long i = 0; i < size[l]; i++) {
            double *restrict row = job->total + job->components + item[l][i] * width, w = weight[l];
            if (job->is_dense) for (long j = 0; j < size[l]; j++) row[item[l][j]] += w * s[j * k + i][l];
            else PATH(add_lane)(row, w, (double *)(slope + i * m) + l, m);
        }
    return sum;
}

/* Do the same for one large subset, as log det T with T = I + J X_Y^T X_Y. T does need pivoting. */
static TARGET double PATH(large_subset)(const MixturePass *job, const int32_t *item, long k, double weight) {
    long r = job->repel, a = job->attract, m = r + 2 * a, wide = 2 * m;
    const double *table = job->table + job->components;
    double *t = job->scratch, *form = t + m * wide, sum = 0;
    memset(t, 0, sizeof(double) * (size_t)(m * wide));
    for (long p = 0; p < m; p++) { /* Fill the rows of [T | J]. */
        long partner = p < r ? p : p < r + a ? p + a : p - a;
        double *row = t + p * wide, sign = p < r + a ? 1 : -1;
        row[p] = 1, row[m + partner] = sign;
        for (long i = 0; i < k; i++) {
            const double *x = table + item[i] * job->width;
            PATH(axpy)(row, sign * x[partner], x, m);
        }
    }
    for (long p = 0; p < m; p++) {
        double *lead = t + p * wide, *best = lead;
        for (long i = p + 1; i < m; i++) best = fabs(t[i * wide + p]) > fabs(best[p]) ? t + i * wide : best;
        double pivot = best[p];
        if (!(fabs(pivot) > 0 && fabs(pivot) < 1e300)) return -INFINITY;
        sum += log(fabs(pivot));
        for (long j = p; j < wide; j++) {
            double entry = best[j];
            best[j] = lead[j], lead[j] = entry / pivot;
        }
        for (long i = job->total ? 0 : p + 1; i < m; i++)
            if (i != p) PATH(axpy)(t + i * wide + p, -t[i * wide + p], lead + p, wide - p);
    }
    if (!job->total) return weight * sum;
    for (long p = 0; p < m; p++)
        for (long j = 0; j < m; j++) form[p * m + j] = weight * (t[p * wide + m + j] + t[j * wide + m + p]);
    for (long i = 0; i < k; i++)
        for (long p = 0, at = item[i] * job->width; p < m; p++)
            job->total[job->components + at + p] += PATH(dot)(form + p * m, table + at, m);
    return weight * sum;
}

/* Return the weighted sum of both terms over all the subsets. */
static TARGET double PATH(mixture_pass)(const MixturePass *job) {
    long m = job->repel + 2 * job->attract;
    double sum = 0;
    for (long first = 0, last; first < job->count; first = last) {
        const int64_t *bounds = job->offsets + first;
        int is_large = !job->is_dense && bounds[1] - bounds[0] > m + LARGE_MARGIN;
        last = is_large ? first + 1 : first + LANES < job->count ? first + LANES : job->count;
        for (long at = first; job->components && at < last; at++) {
            long begin = job->offsets[at], k = job->offsets[at + 1] - begin;
            sum += job->weights[at] * PATH(log_sum_components)(job, job->items + begin, k, job->weights[at]);
        }
        if (!m) continue;
        if (is_large) sum += PATH(large_subset)(job, job->items + bounds[0], bounds[1] - bounds[0], job->weights[first]);
        else sum += PATH(batch)(job, first);
    }
    return sum;
}
