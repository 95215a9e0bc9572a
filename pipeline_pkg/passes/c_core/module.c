/* The Python interface of the C core, which passes/backend.py calls. Each function checks every index
 * and the size of every buffer, and releases the GIL while it computes. paths.h has the core itself.
 */
#define Py_LIMITED_API 0x030B0000
#define PY_SSIZE_T_CLEAN
#include <Python.h>
#include <stdlib.h>

#include "paths.h"

#define COUNT(buffer, type) ((long)((buffer).len / (Py_ssize_t)sizeof(type)))

/* Return the first address from `memory` on that starts a cache line. */
static double *aligned(void *memory) { return (double *)(((uintptr_t)memory + 63) & ~(uintptr_t)63); }

/* Return the doubles of scratch for a pass: alignment, two rows, and a batch with its signs and items. */
static long scratch_for(long largest, long width) {
    long side = largest + MAX_TILE;
    return 8 + 2 * width + MAX_LANES * side * (side + MAX_TILE + 4) / 2;
}

/* Return the size of the first subset, or -1 if a later one is larger or any item is out of range. */
static long checked_largest(Py_buffer item_buffer, Py_buffer offset_buffer, long count, long n_items) {
    const int32_t *items = item_buffer.buf;
    const int64_t *offsets = offset_buffer.buf;
    long n_entries = COUNT(item_buffer, int32_t);
    if (COUNT(offset_buffer, int64_t) != count + 1 || offsets[0] < 0) return -1;
    int64_t limit = n_items;
    for (long s = 0; s < count; s++) {
        int64_t begin = offsets[s], end = offsets[s + 1];
        if (end < begin || end > n_entries || end - begin > limit) return -1;
        limit = end - begin;
    }
    uint32_t top = 0;
    for (int64_t i = offsets[0]; i < offsets[count]; i++)
        top = (uint32_t)items[i] > top ? (uint32_t)items[i] : top;
    if (top >= n_items) return -1;
    return count ? offsets[1] - offsets[0] : 0;
}

static PyObject *accumulate(PyObject *self, PyObject *args) {
    Py_buffer kernel, items, offsets, weights, total, scratch;
    Pass job;
    int path;
    if (!PyArg_ParseTuple(args, "iy*lply*y*y*w*w*", &path, &kernel, &job.width, &job.is_factor,
                          &job.border, &items, &offsets, &weights, &total, &scratch))
        return NULL;
    job.kernel = kernel.buf, job.items = items.buf, job.offsets = offsets.buf;
    job.weights = weights.buf, job.count = COUNT(weights, double);
    job.total = total.len ? total.buf : NULL;
    long n_items = job.width > 0 ? COUNT(kernel, double) / job.width : 0;
    double sum = 0;
    int valid;

    Py_BEGIN_ALLOW_THREADS
    long largest = checked_largest(items, offsets, job.count, n_items);
    valid = path >= 0 && path < usable_paths() && largest >= 0 &&
            (job.is_factor || n_items == job.width) && (!total.len || total.len == kernel.len) &&
            job.border >= 0 && job.border <= (job.is_factor ? 0 : n_items) &&
            COUNT(scratch, double) >= scratch_for(largest + job.border, job.width);
    if (valid) {
        job.discard = scratch.buf;
        job.zeros = job.discard + job.width;
        double *batch = aligned(job.discard + 2 * job.width);
        long column = MAX_LANES * (largest + job.border + MAX_TILE);
        job.signs = job.border ? batch : NULL;
        job.bordered = (int32_t *)(batch + column);
        job.triangle = batch + 2 * column;
        memset(job.discard, 0, sizeof(double) * 2 * (size_t)job.width);
        sum = PATHS[path].pass(&job);
    }
    Py_END_ALLOW_THREADS

    Py_buffer *buffers[] = {&kernel, &items, &offsets, &weights, &total, &scratch};
    for (int i = 0; i < 6; i++) PyBuffer_Release(buffers[i]);
    if (!valid) return PyErr_Format(PyExc_ValueError, "the C core was given inconsistent arrays");
    return PyFloat_FromDouble(sum);
}

/* Return the doubles of scratch for a mixture's pass: alignment, a row of zeros, and room for a batch,
 * a large subset or the components' logits. */
static long mixture_scratch_for(long largest, long components, long m, int is_dense) {
    long k = is_dense || largest < m + LARGE_MARGIN ? largest : m + LARGE_MARGIN;
    return 8 + m + 2 * MAX_LANES * k * (k + m) + 3 * m * m + components;
}

static PyObject *mix(PyObject *self, PyObject *args) {
    Py_buffer table, items, offsets, weights, total, scratch;
    MixturePass job;
    int path, valid;
    if (!PyArg_ParseTuple(args, "iy*llllpy*y*y*w*w*", &path, &table, &job.width, &job.components,
                          &job.repel, &job.attract, &job.is_dense, &items, &offsets, &weights,
                          &total, &scratch))
        return NULL;
    job.table = table.buf, job.items = items.buf, job.offsets = offsets.buf;
    job.weights = weights.buf, job.count = COUNT(weights, double);
    job.total = total.len ? total.buf : NULL;
    job.n_items = job.width > 0 ? COUNT(table, double) / job.width - 1 : 0;
    long m = job.repel + 2 * job.attract;
    double sum = 0;

    Py_BEGIN_ALLOW_THREADS
    long largest = checked_largest(items, offsets, job.count, job.n_items);
    valid = path >= 0 && path < usable_paths() && largest >= 0 && job.repel >= 0 &&
            job.attract >= 0 && job.components >= 0 && job.components % MAX_LANES == 0 &&
            job.width == job.components + (job.is_dense ? job.n_items : m) &&
            (!total.len || total.len == table.len) &&
            COUNT(scratch, double) >= mixture_scratch_for(largest, job.components, m, job.is_dense);
    if (valid) {
        job.zeros = memset(scratch.buf, 0, sizeof(double) * (size_t)m);
        job.scratch = aligned((double *)scratch.buf + m);
        sum = PATHS[path].mixture_pass(&job);
    }
    Py_END_ALLOW_THREADS

    Py_buffer *buffers[] = {&table, &items, &offsets, &weights, &total, &scratch};
    for (int i = 0; i < 6; i++) PyBuffer_Release(buffers[i]);
    if (!valid) return PyErr_Format(PyExc_ValueError, "the C core was given inconsistent arrays");
    return PyFloat_FromDouble(sum);
}

/* Each row of `masks` picks some eigenvectors. As many items are drawn, and appended to `chosen`. */
static PyObject *draw(PyObject *self, PyObject *args) {
    Py_buffer vectors, cumulative, masks, chosen;
    PyObject *capsule;
    Draw job;
    int path;
    if (!PyArg_ParseTuple(args, "iy*y*ly*Ow*", &path, &vectors, &cumulative, &job.width, &masks,
                          &capsule, &chosen))
        return NULL;
    const char *mask = masks.buf;
    long count = job.width > 0 ? masks.len / job.width : 0, entries = 0, largest = 0;
    for (long s = 0; s < count; s++) {
        long k = 0;
        for (long i = 0; i < job.width; i++) k += mask[s * job.width + i] != 0;
        entries += k, largest = k > largest ? k : largest;
    }
    job.vectors = vectors.buf, job.cumulative = cumulative.buf, job.chosen = chosen.buf;
    job.n_items = job.width > 0 ? COUNT(vectors, double) / job.width : 0;
    job.random = PyCapsule_GetPointer(capsule, "BitGenerator");
    void *memory = malloc(sizeof(double) * (size_t)(8 + (largest + 3) * (largest + MAX_LANES)));
    job.scratch = aligned(memory);
    job.kept = malloc(sizeof(int32_t) * (size_t)(largest + 1));

    if (!memory || !job.kept) PyErr_NoMemory();
    else if (!job.random || path < 0 || path >= usable_paths() || largest > job.n_items ||
             cumulative.len != vectors.len || COUNT(chosen, int32_t) != entries)
        PyErr_SetString(PyExc_ValueError, "the C core was given inconsistent arrays");
    else {
        Py_BEGIN_ALLOW_THREADS
        for (long s = 0; s < count; s++) {
            long k = 0;
            for (long i = 0; i < job.width; i++)
                if (mask[s * job.width + i]) job.kept[k++] = (int32_t)i;
            PATHS[path].draw(&job, k);
            job.chosen += k;
        }
        Py_END_ALLOW_THREADS
    }
    free(memory), free(job.kept);
    Py_buffer *buffers[] = {&vectors, &cumulative, &masks, &chosen};
    for (int i = 0; i < 4; i++) PyBuffer_Release(buffers[i]);
    return PyErr_Occurred() ? NULL : Py_NewRef(Py_None);
}

static PyObject *scratch_size(PyObject *self, PyObject *args) {
    long largest, width;
    if (!PyArg_ParseTuple(args, "ll", &largest, &width)) return NULL;
    return PyLong_FromLong(scratch_for(largest, width));
}

static PyObject *mix_scratch_size(PyObject *self, PyObject *args) {
    long largest, components, m;
    int is_dense;
    if (!PyArg_ParseTuple(args, "lllp", &largest, &components, &m, &is_dense)) return NULL;
    return PyLong_FromLong(mixture_scratch_for(largest, components, m, is_dense));
}

static PyObject *paths(PyObject *self, PyObject *unused) {
    PyObject *names = PyTuple_New(usable_paths());
    for (int i = 0; names && i < usable_paths(); i++)
        PyTuple_SetItem(names, i, PyUnicode_FromString(PATHS[i].name));
    return names;
}

static PyMethodDef METHODS[] = {
    {"accumulate", accumulate, METH_VARARGS, "Sum log det L_Y, adding inverses to a total."},
    {"mix", mix, METH_VARARGS, "Sum a mixture's terms, adding their gradient to a total."},
    {"draw", draw, METH_VARARGS, "Draw from projection DPPs."},
    {"scratch_size", scratch_size, METH_VARARGS, "Return the doubles of scratch for accumulate."},
    {"mix_scratch_size", mix_scratch_size, METH_VARARGS, "Return the doubles of scratch for mix."},
    {"paths", paths, METH_NOARGS, "Return the paths that this processor can run, slowest first."},
    {NULL, NULL, 0, NULL},
};

static struct PyModuleDef MODULE = {PyModuleDef_HEAD_INIT, .m_name = "_core", .m_methods = METHODS};

PyMODINIT_FUNC PyInit__core(void) { return PyModule_Create(&MODULE); }
