"""Writers of the same subsets as other tools save them. Each gives text or bytes."""

import csv
import io

import h5py
import numpy as np
import pandas as pd
from saved_forms import as_text, catalogue, padded
from scipy import io as scipy_io
from scipy import sparse


def flags(subsets):
    labels = catalogue(subsets)
    return np.array([[label in subset for label in labels] for subset in subsets])


def amounts(subsets):
    present = flags(subsets)
    return present * np.random.default_rng(0).integers(1, 6, present.shape)


def written(write):
    content = io.BytesIO()
    write(content)
    return content.getvalue()


def quoted_baskets(subsets):
    return as_text([[",".join(subset)] for subset in subsets], quoting=csv.QUOTE_ALL)


def r_row_names(subsets):
    rows = [[str(k), ",".join(subset)] for k, subset in enumerate(subsets, 1)]
    return as_text([["", "goodsList"], *rows], quoting=csv.QUOTE_ALL)


def arules_braces(subsets):
    rows = [["{" + ",".join(subset) + "}", f"T{k}"] for k, subset in enumerate(subsets)]
    return as_text([["items", "transactionID"], *rows], quoting=csv.QUOTE_ALL)


def python_lists(subsets):
    frame = pd.DataFrame({"Date": "2024-05-01", "Product": subsets, "Cost": 2.5, "City": "Rome"})
    return frame.to_csv()


def packed_among_columns(subsets):
    rows = [[k, "Doe, Jo", "; ".join(subset), "1,50"] for k, subset in enumerate(subsets)]
    return as_text([["receipt", "buyer", "products", "price"], *rows])


def count_first(subsets):
    return as_text([[len(subset), *subset] for subset in subsets])


def one_name_header(subsets):
    width = max(map(len, subsets))
    return as_text([[*row, *[""] * (width - len(row))] for row in [["goodsList"], *subsets]])


def nan_padded(subsets):
    return (
        pd.DataFrame(padded(subsets))
        .replace("", None)
        .to_csv(index=False, header=False, na_rep="nan")
    )


def na_padded_below_header(subsets):
    frame = pd.DataFrame(padded(subsets)).replace("", None).rename(columns=lambda k: f"V{k + 1}")
    return frame.to_csv(index=False, na_rep="NA")


def quantities(subsets):
    return pd.DataFrame(amounts(subsets), columns=catalogue(subsets)).to_csv(index_label="invoice")


def arff(subsets, kind, row):
    names = "".join(f"@ATTRIBUTE {label!r} {kind}\n" for label in catalogue(subsets))
    rows = "".join(row(values) + "\n" for values in amounts(subsets))
    return f"% A shop\n@RELATION shop\n\n{names}\n@DATA\n{rows}"


def arff_dense(subsets):
    return arff(subsets, "{ t}", lambda row: ",".join("t" if n else "?" for n in row))


def arff_sparse(subsets):
    return arff(subsets, "{0,1}", lambda r: "{" + ", ".join(f"{k} 1" for k in r.nonzero()[0]) + "}")


def arff_numeric(subsets):
    return arff(subsets, "NUMERIC", lambda row: ", ".join(map(str, row)))


def cell_array(values):
    cells = np.empty(len(values), object)
    for at, value in enumerate(values):
        cells[at] = value
    return cells


def as_mat(compressed=False, **variables):
    return written(lambda file: scipy_io.savemat(file, variables, do_compression=compressed))


def as_mat_7_3(**variables):
    """As MATLAB lays it out: transposed, with a cell's content behind a reference."""

    def store(group, name, value):
        if sparse.issparse(value):
            node, kind, columns = group.create_group(name), "double", sparse.csc_array(value)
            node.update(data=columns.data, ir=columns.indices, jc=columns.indptr)
            node.attrs["MATLAB_sparse"] = value.shape[0]
        elif not len(value):
            node, kind = group.create_dataset(name, data=[0, 0]), "double"
            node.attrs["MATLAB_empty"] = 1
        elif isinstance(value, str):
            codes = np.frombuffer(value.encode("utf-16-le"), "<u2")
            node, kind = group.create_dataset(name, data=codes[:, None]), "char"
        elif value.dtype == object:
            store_of_cells = group.file.require_group("#refs#").create_group(name)
            cells = [[store(store_of_cells, f"{name}.{k}", c).ref] for k, c in enumerate(value)]
            node, kind = group.create_dataset(name, data=cells, dtype=h5py.ref_dtype), "cell"
        else:
            node, kind = group.create_dataset(name, data=np.atleast_2d(value).T), "double"
        node.attrs["MATLAB_class"] = np.bytes_(kind)
        return node

    content = io.BytesIO()
    with h5py.File(content, "w", userblock_size=512) as file:
        for name, value in variables.items():
            store(file, name, value)
    return (b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM").ljust(512) + content.getvalue()[512:]


def mat_matrix(subsets):
    return as_mat(X=flags(subsets), names=cell_array(catalogue(subsets)), n=len(subsets))


def mat_sparse(subsets):
    matrix = sparse.csc_array(amounts(subsets).astype(float))
    return as_mat(True, X=matrix, names=catalogue(subsets), about={"shop": 1})


def mat_cells(subsets):
    return as_mat(True, baskets=cell_array([cell_array(subset) for subset in subsets]))


def mat_7_3_cells(subsets):
    return as_mat_7_3(baskets=cell_array([cell_array(subset) for subset in subsets]))


def mat_7_3_sparse(subsets):
    matrix = sparse.csc_array(flags(subsets).astype(float))
    return as_mat_7_3(X=matrix, names=cell_array(catalogue(subsets)))


def npy_texts(subsets):
    return written(lambda file: np.save(file, padded(subsets)))


def npz_named(subsets):
    return written(lambda f: np.savez_compressed(f, X=flags(subsets), labels=catalogue(subsets)))


def npz_listed(subsets):
    return written(lambda file: np.savez(file, *subsets))


def long_frame(subsets):
    return pd.DataFrame({"order_id": range(len(subsets)), "product": subsets}).explode("product")


def parquet_long(subsets):
    return long_frame(subsets).to_parquet()


def parquet_lists(subsets):
    return pd.DataFrame({"id": range(len(subsets)), "items": subsets}).to_parquet()


def parquet_matrix(subsets):
    return pd.DataFrame(flags(subsets), columns=catalogue(subsets)).to_parquet()


TEXTS = [
    quoted_baskets,
    r_row_names,
    arules_braces,
    python_lists,
    packed_among_columns,
    count_first,
    one_name_header,
    nan_padded,
    na_padded_below_header,
    quantities,
    arff_dense,
    arff_sparse,
    arff_numeric,
]
BINARIES = [
    mat_matrix,
    mat_sparse,
    mat_cells,
    mat_7_3_cells,
    mat_7_3_sparse,
    npy_texts,
    npz_named,
    npz_listed,
    parquet_long,
    parquet_lists,
    parquet_matrix,
]

# These number the items from 1, in the order of `catalogue`.


def numbered(subsets):
    labels = catalogue(subsets)
    return [[labels.index(label) + 1 for label in subset] for subset in subsets]


def spmf_named(subsets):
    names = (f"@ITEM={k}={label}\n" for k, label in enumerate(catalogue(subsets), 1))
    return "@CONVERTED_FROM_TEXT\n" + "".join(names) + as_text(numbered(subsets), " ")


def spmf_utilities(subsets):
    rows = ([" ".join(map(str, row))] * 2 + [sum(row)] for row in numbered(subsets))
    return "".join(f"{items}:{total}:{utilities}\n" for items, utilities, total in rows)


def npy_matrix(subsets):
    return written(lambda file: np.save(file, np.asfortranarray(flags(subsets), ">i2")))


def npz_sparse(subsets):
    return written(lambda file: sparse.save_npz(file, sparse.csr_array(amounts(subsets))))


def mat_numbers(subsets):
    return as_mat(Y=cell_array([np.array(row, float) for row in numbered(subsets)]))


def mat_7_3_matrix(subsets):
    return as_mat_7_3(X=flags(subsets).astype(np.uint8))


NUMBERED = [spmf_named, spmf_utilities, npy_matrix, npz_sparse, mat_numbers, mat_7_3_matrix]
