"""The two build steps that pyproject.toml cannot express: the C core and the bundled workflow."""

import shutil
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_py import build_py

CORE = Path("pipeline_pkg/passes/c_core")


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
    cmdclass={"build_py": BuildWithWorkflow},
    ext_modules=[
        Extension(
            "pipeline_pkg.passes._core",
            sources=[str(CORE / "module.c")],
            depends=[str(header) for header in sorted(CORE.glob("*.h"))],
            extra_compile_args=["-O3", "-fno-math-errno", "-ffp-contract=fast", "-falign-loops=64"],
            py_limited_api=True,
            optional=True,  # with no compiler, the NumPy twin serves
        )
    ],
    options={
        "bdist_wheel": {"py_limited_api": "cp311"},
        # An editable install must put the checkout on sys.path. With the default import hook, a
        # clone named dppbench would hide the package from programs run in the folder above it.
        "editable_wheel": {"mode": "compat"},
    },
)
