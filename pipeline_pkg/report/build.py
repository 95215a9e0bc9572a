"""From a folder's results.h5 to its tables/, figures/ and report.html."""

from pathlib import Path

from pipeline_pkg.report.comparisons import paired_tables, winners_table
from pipeline_pkg.report.figures.gallery import Gallery
from pipeline_pkg.report.figures.style import house_style, looks_of
from pipeline_pkg.report.health import absent_fits
from pipeline_pkg.report.output import Output, file_stems
from pipeline_pkg.report.page import Section, render_page
from pipeline_pkg.report.paper.claims import claims_table
from pipeline_pkg.report.paper.figures import paper_figures
from pipeline_pkg.report.paper.tables import paper_tables
from pipeline_pkg.report.settings import experiments_of
from pipeline_pkg.report.tables import measure_tables
from pipeline_pkg.report.winners import DECIDING
from pipeline_pkg.storage.atomic import write_text
from pipeline_pkg.storage.results import load_results


def build_report(folder: Path) -> None:
    results = load_results(folder)
    experiments, looks = experiments_of(results), looks_of(results.runs)
    leading = [winners_table(experiments, measure) for measure in DECIDING]
    sections = []
    with house_style():
        if results.config.get("compare_with_paper"):
            leading.insert(0, claims_table(experiments))
            pictures = list(paper_figures(experiments))
            sections.append(Section("Beside the paper", pictures, [], paper_tables(experiments)))
        gallery = Gallery(experiments, looks)
        for name, stem in file_stems(experiments).items():
            settings = experiments[name]
            tables = measure_tables(stem, settings) + paired_tables(stem, settings)
            sections.append(Section(name, *gallery.of_experiment(name, stem), tables))
        sections.append(Section("All experiments", *gallery.of_sweep()))
    absent = absent_fits(results.runs)

    output = Output(folder)
    for table in (*leading, absent, *(table for section in sections for table in section.tables)):
        if table.rows:
            output.write_table(table)
    for picture in (picture for section in sections for picture in section.pictures):
        output.write(f"figures/{picture.name}.pdf", picture.pdf)
        output.write(f"figures/{picture.name}.png", picture.png)
    output.remove_stale()
    # Last, since the workflow takes the page to mean that everything is there.
    write_text(folder / "report.html", render_page(results, experiments, leading, sections, absent))
