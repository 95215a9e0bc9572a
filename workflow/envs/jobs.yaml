# The libraries that jobs use under `--sdm conda`. Without that flag, this file is ignored, and jobs
# run the interpreter that runs Snakemake. Either way they run the same copy of dppbench as it does.
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.11
  - bokeh>=3.6
  - click>=8.2
  - cryptography>=42
  - dask-core>=2025.1,<2026.12
  - dask-jobqueue>=0.9,<0.10
  - distributed>=2025.1,<2026.12
  - h5py>=3.11
  - jinja2>=3.1
  - jsonschema>=4.21
  - lazy-loader>=0.4
  - matplotlib-base>=3.9
  - pillow>=9.3
  - numpy>=2.4.5
  - openpyxl>=3.1
  - pandas>=2.3.3
  - pooch>=1.8
  - pyarrow>=16
  - pylatexenc>=2.10
  - pyyaml>=6.0.3
  - scipy>=1.15
  - seaborn>=0.13
  - threadpoolctl>=3.5
  - psutil>=6
