"""The two build steps that pyproject.toml cannot express: the C core and the bundled workflow."""

import re
import shutil
import sysconfig
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.command.build_py import build_py

CORE = Path("pipeline_pkg/passes/c_core")

# These flags choose a processor (-march=native, Intel's -xHost) or an extension (-mavx2).
PROCESSOR_FLAG = re.compile(r"-m(arch|cpu)=.*|-m(?!no-|32$|64$)[\w.-]+|-x(Host|[A-Z][A-Z\d._-]+)")
# The compiler's own default may be a recent processor too, so the oldest is named.
BASELINE_FLAGS = {"linux-x86_64": ["-march=x86-64"], "linux-aarch64": ["-march=armv8-a"]}


class BuildPortably(build_ext):  # type: ignore[misc]
    """Compile for the oldest processor of this architecture, whatever CFLAGS says.

    A package that is built on a login node runs on every node of a cluster. The core's AVX2 and
    AVX-512 paths name their own instruction sets, and are chosen at run time.
    """

    def build_extensions(self) -> None:
        for name in ("compiler_so", "linker_so"):
            if command := getattr(self.compiler, name, None):
                portable = [word for word in command if not PROCESSOR_FLAG.fullmatch(word)]
                baseline = BASELINE_FLAGS.get(sysconfig.get_platform(), [])
                self.compiler.set_executable(name, portable + baseline)
        super().build_extensions()


class BuildWithWorkflow(build_py):  # type: ignore[misc]
    """Copy the workflow into the package, so that an install works outside the checkout."""

    def run(self) -> None:
        super().run()
        if self.editable_mode:
            return
        bundle = Path(self.build_lib, "pipeline_pkg", "bundled")
        shutil.rmtree(bundle, ignore_errors=True)
        for folder in ("workflow", "profiles", "config"):
            shutil.copytree(folder, bundle / folder)
        for file in ("Snakefile", "environment.yml"):
            shutil.copy(file, bundle)


setup(
    cmdclass={"build_ext": BuildPortably, "build_py": BuildWithWorkflow},
    ext_modules=[
        Extension(
            "pipeline_pkg.passes._core",
            sources=[str(CORE / "module.c")],
            depends=[str(header) for header in sorted(CORE.glob("*.h"))],
            extra_compile_args=["-O3", "-fno-math-errno", "-ffp-contract=fast", "-falign-loops=64"],
            py_limited_api=True,
            optional=True,  # Without a compiler, the NumPy backend is used.
        )
    ],
    options={
        "bdist_wheel": {"py_limited_api": "cp311"},
        # An editable install must put the checkout on sys.path. With the default import hook, a
        # clone named dppbench would hide the package from programs run in the folder above it.
        "editable_wheel": {"mode": "compat"},
    },
)
