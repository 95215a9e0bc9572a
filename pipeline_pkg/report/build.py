"""From a folder's results.h5 to its tables/, figures/ and report.html."""

from collections.abc import Iterable
from pathlib import Path

from pipeline_pkg.report.compare.settings import experiments_of
from pipeline_pkg.report.figures.canvas import Picture
from pipeline_pkg.report.figures.gallery import Gallery
from pipeline_pkg.report.figures.style import house_style, looks_of
from pipeline_pkg.report.health import absent_fits
from pipeline_pkg.report.output import Output, file_stems
from pipeline_pkg.report.page import Image, Section, render_page
from pipeline_pkg.report.paper.claims import claims_tables
from pipeline_pkg.report.paper.figures import paper_figures
from pipeline_pkg.report.paper.tables import paper_tables
from pipeline_pkg.report.tables.baselines import baselines_table
from pipeline_pkg.report.tables.cells import Table
from pipeline_pkg.report.tables.comparisons import paired_tables, winners_tables
from pipeline_pkg.report.tables.measures import measure_tables
from pipeline_pkg.results.results_file import load_results
from pipeline_pkg.storage.atomic import write_text


def build_report(folder: Path) -> None:
    results, output = load_results(folder), Output(folder)
    experiments, absent = experiments_of(results), absent_fits(results.runs)

    def saved(pictures: Iterable[Picture]) -> list[Image]:
        images = []
        for picture in pictures:
            png = picture.small_png()
            output.write(f"figures/{picture.name}.png", png)
            output.write(f"figures/{picture.name}.pdf", picture.render("pdf"))
            images.append(
                Image(picture.name, picture.caption, png, *picture.figure.get_size_inches())
            )
        return images

    winners = [*winners_tables(experiments), baselines_table(experiments)]
    sections = [Section("Winners and margins", tables=winners)]
    verdicts: list[Table] = []
    with house_style():
        if results.config.get("compare_with_paper"):
            verdicts, claims = claims_tables(experiments)
            tables = [claims, *paper_tables(experiments)]
            sections.insert(
                0, Section("Beside the paper", saved(paper_figures(experiments)), [], tables)
            )
        gallery = Gallery(experiments, looks_of(results.runs))
        for name, stem in file_stems(experiments).items():
            settings, (pictures, notes) = experiments[name], gallery.of_experiment(name, stem)
            tables = measure_tables(stem, settings) + paired_tables(stem, settings)
            sections.append(Section(name, saved(pictures), notes, tables, is_experiment=True))
        pictures, notes = gallery.of_sweep()
        sections.append(Section("All experiments", saved(pictures), notes))

    for table in (*verdicts, absent, *(table for section in sections for table in section.tables)):
        if table.rows:
            output.write_table(table)
    output.remove_stale()
    # Last, since the workflow takes the page to mean that everything is there.
    write_text(
        folder / "report.html", render_page(results, experiments, verdicts, sections, absent)
    )
