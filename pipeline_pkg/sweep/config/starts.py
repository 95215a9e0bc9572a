"""An experiment's `init:`: a built-in start's name, or a file."""

from functools import cache
from pathlib import Path

from pipeline_pkg.core.errors import InputError, unknown_name
from pipeline_pkg.core.limits import check_dense
from pipeline_pkg.models.starts import DENSE_STARTS, STARTS
from pipeline_pkg.readers.kernels import as_start, is_kernel_file, read_kernel
from pipeline_pkg.sweep.config.checksums import file_checksum
from pipeline_pkg.sweep.config.specs import Source, StartFile


class Starts:
    def __init__(self) -> None:
        self._checksum, self._read = cache(file_checksum), cache(read_kernel)

    def check_name(self, init: str, default: str) -> None:
        if init not in (*STARTS, default) and not is_kernel_file(init):
            raise unknown_name("init", init, [*STARTS, "or a kernel's file (.h5, .npy, .csv)"])

    def checked(self, init: str, source: Source, labels: list[str]) -> tuple[str, StartFile | None]:
        """Its name in the tables, and its file. An error says why it does not suit the data."""
        if init in DENSE_STARTS:
            check_dense(source.n_items)
        if init == "features" and not source.n_features:
            raise InputError(
                "it has no features; add `features: FILE` to real data, or use the distribution "
                "`features`"
            )
        if not is_kernel_file(init):
            return init, None
        checksum = self._checksum(init)
        kernel = as_start(self._read(init), labels or list(map(str, range(source.n_items))), init)
        if kernel.rank < source.largest and not source.is_synthetic:
            raise InputError(
                f"{init} has rank {kernel.rank}, so a subset of {source.largest} items would have "
                "probability zero; add a little to its diagonal, or set max_size"
            )
        return Path(init).name, StartFile(init, checksum, kernel.array.shape[1])
