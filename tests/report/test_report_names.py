"""Users' names stay text in every format, and the page works in a real browser."""

import csv
import re

import pytest
from browser import chromium
from compiling import compile_latex
from constructed import AWKWARD, fit, write_sweep

from pipeline_pkg.report.build import build_report
from pipeline_pkg.report.output import file_stems
from pipeline_pkg.report.tables.cells import Table, printable
from pipeline_pkg.report.tables.latex import as_latex, escape

EXPERIMENT = AWKWARD[0] + AWKWARD[2]
STEM = file_stems([EXPERIMENT])[EXPERIMENT]
SHOWN = [printable(name) for name in AWKWARD]
SECONDS = [9, 100, 0.5, 20, 1000, 3]  # which sort otherwise as text


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The first solver fails, and the last never gets near the best."""
    shared = {"experiment": EXPERIMENT, "dataset": AWKWARD[2], "host": AWKWARD[1]}
    fits = []
    for seed in range(2):
        fits.append(fit(AWKWARD[0], seed, status="failed", message=AWKWARD[1], **shared))
        for name, seconds in zip(AWKWARD[1:], SECONDS, strict=True):
            end = -15 if name == AWKWARD[-1] else -10
            fits.append(fit(name, seed, end, seconds, blas=name, **shared))
    folder = write_sweep(tmp_path_factory.mktemp("names"), fits, {"experiments": AWKWARD})
    build_report(folder)
    return folder


@pytest.fixture(scope="module")
def page(folder, tmp_path_factory):
    with chromium(tmp_path_factory.mktemp("profile")) as page:
        page.open(folder / "report.html")
        yield page


def test_csv_holds_no_formula(folder):
    with (folder / "tables" / f"{STEM}--times.csv").open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["Solver"] for row in rows] == [name.replace("=1+1", "'=1+1") for name in SHOWN]
    assert [float(row["Seconds: mean"]) for row in rows[1:]] == SECONDS
    assert rows[-1]["Seconds to 90% of gap: mean"] == "inf"


def test_markdown_renders_names_as_they_are(folder):
    text = (folder / "tables" / f"{STEM}--scores.md").read_text(encoding="utf-8")
    parser = pytest.importorskip("markdown_it").MarkdownIt()
    tokens = parser.enable(["table", "strikethrough"]).parse(text)
    parts = [part for token in tokens for part in token.children or []]
    assert {part.type for part in parts} == {"text"}
    assert {*SHOWN, f"{EXPERIMENT}: log-likelihood"} <= {part.content for part in parts}


def test_every_latex_table_compiles(folder, tmp_path):
    sources = sorted((folder / "tables").glob("*.tex"))
    assert len(sources) == 7
    for source in sources:
        assert "Missing character" not in compile_latex(source, tmp_path)


def test_latex_takes_any_character_at_the_start_of_a_row(tmp_path):
    characters = [*map(chr, range(0x250)), *"±−×∞≤≥→·∈δφγαβλμσΔ–—’“”\u0301\u2028商🙂"]
    table = Table("all", "All", "", [{"Name": f"{each}x{each}"} for each in characters])
    (tmp_path / "all.tex").write_text(as_latex(table), encoding="ascii")
    assert "Missing character" not in compile_latex(tmp_path / "all.tex", tmp_path)
    assert escape("é--50%") == r"\'{e}-{}-50\%"


def test_file_names_are_safe_and_differ_on_any_disk():
    names = [*AWKWARD, "Run", "run", "a b", "a-b", "商品", "日本", "x", "n" * 99, "n" * 100]
    stems = file_stems(names)
    assert len(set(stems.values())) == len(names)
    assert all(re.fullmatch(r"[a-z0-9_][a-z0-9_.-]{0,80}", stem) for stem in stems.values())
    assert stems["x"] != "x" == file_stems(["x"])["x"]


def test_the_page_shows_names_as_text_and_asks_for_nothing(page, folder):
    assert page.evaluate("window.injected") is None
    assert page.evaluate("document.scripts.length") == 1
    widths = page.evaluate("[...document.images].map(image => image.naturalWidth)")
    assert len(widths) == 4
    assert all(widths)
    text = page.evaluate("document.body.textContent")
    assert all(name in text for name in SHOWN)
    assert AWKWARD[1] in page.evaluate("document.querySelector('#failures').textContent")
    asked = [each["request"]["url"] for each in page.heard("Network.requestWillBeSent")]
    assert {url for url in asked if url[:5] != "data:"} == {(folder / "report.html").as_uri()}
    # Whatever the content security policy blocked would be logged.
    assert page.heard("Log.entryAdded") == page.heard("Runtime.exceptionThrown") == []


def test_clicking_a_heading_sorts_by_value(page):
    def click(heading):
        return page.evaluate(f"""{{
            const table = document.getElementById("table-{STEM}--times");
            const th = [...table.tHead.rows[0].cells].find(th => th.textContent === "{heading}");
            th.querySelector("button").click();
            const rows = [...table.tBodies[0].rows];
            rows.map(row => row.cells[th.cellIndex].textContent.split(" ")[0]);
        }}""")

    ascending = ["0.5", "3", "9", "20", "100", "1,000"]
    assert click("Seconds") == [*ascending, "–"]
    assert click("Seconds") == [*reversed(ascending), "–"]
    assert click("Seconds to 90% of gap") == ["0.45", "8.1", "18", "90", "900", "did", "did"]
    by_name = click("Solver")
    assert click("Solver") == by_name[::-1]


def test_a_phone_shows_the_answer_first_and_never_scrolls_sideways(page):
    phone = {"width": 360, "height": 740, "deviceScaleFactor": 2, "mobile": True}
    page.call("Emulation.setDeviceMetricsOverride", **phone)
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    assert page.evaluate("document.querySelector('.sentence').getBoundingClientRect().top") < 370
    assert page.evaluate("document.querySelector('.bars').getBoundingClientRect().right") <= 360
    assert "∞×" not in page.evaluate("document.body.textContent")
