site_name: dppbench
site_description: A benchmark of ways to learn a determinantal point process, and a fast learner
# The site can be opened from its folder, and loads nothing from the network. Only its search box needs
# a server, such as `mkdocs serve`.
use_directory_urls: false
exclude_docs: |
  *.py
  __pycache__/
validation:
  omitted_files: warn
  anchors: warn

theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]

extra_css: [tables.css]
hooks: [docs/command_help.py]

markdown_extensions:
  - pymdownx.superfences
  - toc: {permalink: true}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_options: {warn_missing_types: false}
            docstring_section_style: list
            heading_level: 3
            members_order: source
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - How-to guides:
      - Read your own data: own-data.md
      - Choose a solver: solvers.md
      - Model real baskets: basket-models.md
      - Use a learned model: models.md
      - Re-rank for diversity: reranking.md
      - Run a sweep: sweeps.md
      - Read the report: report.md
      - Add your own code: own-code.md
      - Race MATLAB, Julia and PyTorch code: languages.md
      - Run on a cluster: clusters.md
  - Findings:
      - Leaderboard: leaderboard.md
      - Large problems: scaling.md
      - Recovering the kernel: recovery.md
      - The paper's claims: paper.md
      - Performance: performance.md
  - Reference:
      - Python API: api.md
      - Command: command.md
      - Config: configuration.md
      - Result columns: results.md
      - File formats: formats.md
      - Rules for your own code: plugins.md
      - Architecture: architecture.md
