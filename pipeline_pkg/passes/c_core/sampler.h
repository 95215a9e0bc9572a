/* Draw k items from a projection DPP. projection_sampler.py explains the method, and makes the same
 * draws in NumPy. The first `left` rows of `basis` span what is orthogonal to the items so far. */
static TARGET void PATH(draw)(const Draw *job, long k) {
    /* Rows are padded with zeros to whole vectors, so that no loop has a scalar tail. */
    long stride = (k + LANES - 1) / LANES * LANES, n = job->n_items;
    double *row = job->scratch, *reflector = row + stride, *part = reflector + stride;
    double *basis = part + stride;
    memset(row, 0, sizeof(double) * (size_t)((k + 3) * stride));
    for (long i = 0; i < k; i++) basis[i * stride + i] = 1;

    for (long left = k; left > 0;) {
        /* Propose an item: choose an eigenvector, and bisect the running sum of its squares. */
        const double *cdf = job->cumulative + n * job->kept[(long)(UNIFORM(job) * (double)k)];
        double target = UNIFORM(job) * cdf[n - 1];
        long item = 0;
        for (long span = n; span > 1; span -= span / 2)
            item += cdf[item + span / 2 - 1] <= target ? span / 2 : 0;

        for (long i = 0; i < k; i++) row[i] = job->vectors[item * job->width + job->kept[i]];
        for (long i = 0; i < left; i++) part[i] = PATH(dot)(basis + i * stride, row, stride);
        double residual = PATH(dot)(part, part, left), chance = UNIFORM(job);
        if (residual <= (chance + DRAW_NOISE) * PATH(dot)(row, row, stride)) continue;
        job->chosen[--left] = (int32_t)item;

        /* A Householder reflection moves the accepted direction to the last row, to be dropped. */
        double length = copysign(sqrt(residual), part[left]);
        part[left] += length;
        double scale = -1 / (length * part[left]);
        memset(reflector, 0, sizeof(double) * (size_t)stride);
        for (long i = 0; i <= left; i++) PATH(axpy)(reflector, part[i], basis + i * stride, stride);
        for (long i = 0; i < left; i++)
            PATH(axpy)(basis + i * stride, scale * part[i], reflector, stride);
    }
}
