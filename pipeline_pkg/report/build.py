"""Making a results folder's tables/, figures/ and report.html from its results.h5."""

from collections.abc import Iterable
from pathlib import Path

from pipeline_pkg.report.compare.settings import Experiments, Setting, experiments_of, names_in
from pipeline_pkg.report.diagnostics import failures_table
from pipeline_pkg.report.figures.canvas import NamedFigure
from pipeline_pkg.report.figures.gallery import Gallery
from pipeline_pkg.report.figures.style import report_style, solver_styles
from pipeline_pkg.report.findings.overall import description, overall_findings
from pipeline_pkg.report.findings.sizes import MOST_IN_HEADLINE, scaling_findings
from pipeline_pkg.report.output import ReportFiles, file_stems
from pipeline_pkg.report.page.render import MOST_EXPERIMENTS, Contents, Image, Section, render_page
from pipeline_pkg.report.paper.claims import claims_tables
from pipeline_pkg.report.paper.figures import paper_figures
from pipeline_pkg.report.paper.tables import paper_tables
from pipeline_pkg.report.tables.cells import Table
from pipeline_pkg.report.tables.comparisons import baselines_table, paired_tables, winners_tables
from pipeline_pkg.report.tables.formats import as_csv, as_markdown
from pipeline_pkg.report.tables.latex import as_latex
from pipeline_pkg.report.tables.measures import measure_tables
from pipeline_pkg.report.tables.sizes import recovery_table, scaling_tables
from pipeline_pkg.report.tables.suites import suite_tables
from pipeline_pkg.report.tables.summary import summary_table
from pipeline_pkg.results.results_file import load_results
from pipeline_pkg.storage.atomic import write_text

_TABLE_FORMATS = {"csv": as_csv, "md": as_markdown, "tex": as_latex}


def build_report(folder: Path) -> None:
    """Write the report of the results in a folder, and remove the files of an earlier one."""
    results, files = load_results(folder), ReportFiles(folder)
    experiments = experiments_of(results, folder)
    styles = solver_styles(experiments)
    gallery = Gallery(experiments, styles)
    contents = Contents(failures_table(results.runs))
    _write_tables(files, [contents.failures])

    with report_style(names_in(experiments)) as font_advice:
        contents.warnings += font_advice
        if results.config.get("compare_with_paper"):
            _add_paper(contents, files, experiments)
        winners = [*winners_tables(experiments), baselines_table(experiments)]
        contents.details.append(
            Section("The winners of each setting", tables=_write_tables(files, winners))
        )

        for place, (name, stem) in enumerate(file_stems(experiments).items()):
            answer, summary, details = _experiment_sections(files, gallery, stem, experiments[name])
            if place < MOST_EXPERIMENTS:
                contents.answers.append(answer)
                contents.summaries.append(summary)
                contents.details.append(details)
        if len(experiments) > MOST_EXPERIMENTS:
            contents.warnings.append(
                f"The page shows the first {MOST_EXPERIMENTS} of {len(experiments):,} experiments. "
                "The files in tables/ cover all of them."
            )

        figures, notes = gallery.of_sweep()
        if images := _write_figures(files, figures):
            contents.details.append(Section("All experiments", notes=notes, images=images))

    files.remove_stale()
    # The page is written last, since the workflow takes it to mean that everything is there.
    write_text(folder / "report.html", render_page(results, experiments, styles, contents))


def _add_paper(contents: Contents, files: ReportFiles, experiments: Experiments) -> None:
    verdicts, claims = claims_tables(experiments)
    contents.verdicts = _write_tables(files, verdicts)
    tables = _write_tables(files, [claims, *paper_tables(experiments)])
    images = _write_figures(files, paper_figures(experiments))
    contents.details.append(Section("Beside the paper", tables=tables, images=images))


def _experiment_sections(
    files: ReportFiles, gallery: Gallery, stem: str, settings: list[Setting]
) -> tuple[Section, Section, Section]:
    """Write one experiment's files, and return its answer, its summary and its details."""
    name = settings[0].experiment
    figures, notes = gallery.of_experiment(name, stem)
    answer = Section(name, findings=overall_findings(settings), notes=[description(settings)])
    summary = Section(name, tables=[summary_table(stem, settings), *suite_tables(stem, settings)])
    details = Section(name, notes=notes, tables=measure_tables(stem, settings))
    details.tables += paired_tables(stem, settings)

    # What an experiment shows about size is part of its summary, unless there is too much of it.
    summary_kinds = ["profiles", "recovery"]
    summary.tables.append(recovery_table(stem, settings))
    scaling = scaling_findings(settings)
    exponents, iteration_costs = scaling_tables(stem, settings)
    details.tables.append(iteration_costs)
    if len(scaling) <= MOST_IN_HEADLINE:
        answer.findings += scaling
        summary.tables.append(exponents)
        summary_kinds += ["scaling", "iteration-cost"]
    else:
        details.findings += scaling
        details.tables.append(exponents)

    for section in (summary, details):
        section.tables = _write_tables(files, section.tables)
    for kind, of_kind in figures.items():
        section = summary if kind in summary_kinds else details
        section.images += _write_figures(files, of_kind)
    return answer, summary, details


def _write_tables(files: ReportFiles, tables: Iterable[Table]) -> list[Table]:
    """Write the tables that have rows, and return them."""
    written = [table for table in tables if table.rows]
    for table in written:
        for suffix, render in _TABLE_FORMATS.items():
            files.write(f"tables/{table.name}.{suffix}", render(table).encode())
    return written


def _write_figures(files: ReportFiles, figures: Iterable[NamedFigure]) -> list[Image]:
    """Write the figures, and return them as the page shows them."""
    images = []
    for figure in figures:
        png = figure.small_png()
        files.write(f"figures/{figure.name}.png", png)
        files.write(f"figures/{figure.name}.pdf", figure.render("pdf"))
        images.append(Image(figure.name, figure.caption, png, *figure.figure.get_size_inches()))
    return images
