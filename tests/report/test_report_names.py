"""Users' names stay text in every format, and the page works in a real browser."""

import csv
import re

import numpy as np
import pytest
from browser import chromium
from compiling import compile_latex
from constructed import AWKWARD, fit, write_sweep

from pipeline_pkg.report.build import build_report
from pipeline_pkg.report.figures.style import BUILT_IN_COLOURS
from pipeline_pkg.report.output import file_stems
from pipeline_pkg.report.tables.cells import Table
from pipeline_pkg.report.tables.latex import as_latex, escape
from pipeline_pkg.report.text import printable

pytestmark = pytest.mark.slow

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
        fits.append(
            fit("em", seed, -3 - seed, 2, start=-4 - seed, experiment=EXPERIMENT, dataset="other")
        )
    folder = write_sweep(tmp_path_factory.mktemp("names"), fits, {"experiments": AWKWARD})
    build_report(folder)
    return folder


@pytest.fixture(scope="module")
def tab(tmp_path_factory):
    with chromium(tmp_path_factory.mktemp("profile")) as tab:
        yield tab


@pytest.fixture
def page(tab, folder):
    """Each test loads the page again, so that none depends on what another has clicked."""
    tab.open(folder / "report.html")
    tab.wait_for("document.getElementById('plot-controls').dataset.ready")
    return tab


def test_csv_holds_no_formula(folder):
    with (folder / "tables" / f"{STEM}--times.csv").open(encoding="utf-8", newline="") as file:
        rows = [row for row in csv.DictReader(file) if row["Dataset"] != "other"]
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
    assert len(sources) == 8
    for source in sources:
        assert "Missing character" not in compile_latex(source, tmp_path)


def test_latex_takes_any_character_at_the_start_of_a_row(tmp_path):
    characters = [*map(chr, range(0x250)), *"±−×∞≤≥→·∈δφγαβλμσΔ–—’“”\u0301\u2028商🙂"]
    table = Table("all", "All", "", [{"Name": f"{each}x{each}"} for each in characters])
    (tmp_path / "all.tex").write_text(as_latex(table), encoding="ascii")
    assert "Missing character" not in compile_latex(tmp_path / "all.tex", tmp_path)
    assert escape("é--50%") == r"{\'e}-{}-50{\%}"


def test_file_names_are_safe_and_differ_on_any_disk():
    names = [*AWKWARD, "Run", "run", "a b", "a-b", "商品", "日本", "x", "n" * 99, "n" * 100]
    stems = file_stems(names)
    assert len(set(stems.values())) == len(names)
    assert all(re.fullmatch(r"[a-z0-9_][a-z0-9_.-]{0,80}", stem) for stem in stems.values())
    assert stems["x"] != "x" == file_stems(["x"])["x"]


def test_the_page_shows_names_as_text_and_asks_for_nothing(page, folder):
    assert page.evaluate("window.injected") is None
    assert page.evaluate("document.scripts.length") == 4
    widths = page.evaluate("[...document.images].map(image => image.naturalWidth)")
    assert len(widths) == 4
    assert all(widths)
    text = page.evaluate("document.querySelector('main').textContent")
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

    ascending = ["0.5", "2", "3", "9", "20", "100", "1,000"]
    assert click("Seconds") == [*ascending, "–"]
    assert click("Seconds") == [*reversed(ascending), "–"]
    assert click("Seconds to 90% of gap") == ["0.45", "1.8", "8.1", "18", "90", "900", "did", "did"]
    by_name = click("Solver")
    assert click("Solver") == by_name[::-1]


def plotted(page, name, scale="linear"):
    """Return a column of the lines that Bokeh draws."""
    return page.evaluate(f"model('lines-{scale}').data.{name}")


def choose(page, **choices):
    for name, value in choices.items():
        page.evaluate(f"""{{
            const select = document.querySelector("select[name={name}]");
            select.value = "{value}";
            select.dispatchEvent(new Event("change", {{ bubbles: true }}));
        }}""")


def position(page, x, y):
    """Return where a point of the linear plot is in the window, once its layout has settled."""
    return page.evaluate(f"""(async () => {{
        const view = Bokeh.index.find_one(model("plot-linear"));
        let before, now;
        do {{
            await view.ready;
            await new Promise(requestAnimationFrame);
            view.el.scrollIntoView();
            const {{ left, top }} = view.canvas_view.el.getBoundingClientRect();
            before = now;
            now = [left + view.frame.x_scale.compute({x}), top + view.frame.y_scale.compute({y})];
        }} while (String(now) !== String(before));
        return now;
    }})()""")


def test_the_reader_can_choose_the_dataset_the_cost_and_the_score(page):
    assert plotted(page, "y")[0][-1] == -11
    assert [x[-1] for x in plotted(page, "x")] == SECONDS
    choose(page, setting=1)
    assert (plotted(page, "x")[0][-1], plotted(page, "y")[0][-1]) == (2, -4.5)
    assert plotted(page, "colour") == [BUILT_IN_COLOURS["em"]]
    for cost in ("passes", "iterations"):
        choose(page, cost=cost, score="train")
        assert plotted(page, "x") == [list(range(1, 11))]
        assert page.evaluate("model('plot-linear').below[0].axis_label") == cost
    assert plotted(page, "y")[0][-1] == -3.5
    choose(page, view="gap")
    assert plotted(page, "y", "log")[0] == pytest.approx([*np.arange(9, 0, -1) / 10, 1e-6])
    is_hidden = "['linear', 'log'].map(each => document.getElementById(`plot-${each}`).hidden)"
    assert page.evaluate(is_hidden) == [True, False]


def test_the_reader_can_hide_and_highlight_a_solver(page):
    names = page.evaluate(
        "[...document.querySelectorAll('#plot-legend span')].map(e => e.textContent)"
    )
    assert names == [f"{SHOWN[0]} (2 without a result)", *SHOWN[1:]]
    page.click("#plot-legend li:nth-child(2) input")
    assert [x[-1] for x in plotted(page, "x")] == SECONDS[1:]
    page.click("#plot-legend li:nth-child(2) input")
    page.click("#plot-legend li:nth-child(3) button")
    page.point_at(0, 0)
    assert plotted(page, "alpha") == [0.15, 1, 0.15, 0.15, 0.15, 0.15]
    page.click("#plot-legend li:nth-child(3) button")
    assert plotted(page, "alpha") == [1] * 6


def test_pointing_at_a_mark_shows_its_values_as_text(page):
    page.point_at(*position(page, SECONDS[0], -11))
    page.evaluate("""
        function textIn(node) {
            if (node.nodeName === "STYLE") return "";
            const children = [...node.childNodes, ...(node.shadowRoot?.childNodes ?? [])];
            return node.nodeValue ?? children.map(textIn).join("");
        }
        function tooltips(node) {
            if (node.classList?.contains("bk-Tooltip")) return textIn(node);
            return [...node.children, ...(node.shadowRoot?.children ?? [])].map(tooltips).join("");
        }
    """)
    text = page.wait_for("tooltips(document.body)")
    assert all(part in text for part in (SHOWN[1], "9 seconds", "-11"))
    assert page.evaluate("window.injected") is None


def test_the_reader_can_zoom(page):
    page.drag(position(page, 1, -12), position(page, 10, -14))
    page.wait_for("model('plot-linear').x_range.end < 11")
    assert page.evaluate("model('plot-linear').x_range.start") == pytest.approx(1, rel=0.05)
    assert 3 in page.evaluate("model('plot-linear').below[0].ticker.ticks")
    assert page.heard("Log.entryAdded") == page.heard("Runtime.exceptionThrown") == []


@pytest.mark.parametrize("width", [1280, 360])
def test_the_answer_comes_first_and_the_page_never_scrolls_sideways(page, width):
    window = {"width": width, "height": 740, "deviceScaleFactor": 1, "mobile": width < 500}
    page.call("Emulation.setDeviceMetricsOverride", **window)
    page.evaluate(
        "scrollTo(0, 0); document.querySelectorAll('details').forEach(d => d.open = true)"
    )
    page.wait_for(f"document.documentElement.scrollWidth <= {width}")
    assert page.evaluate("document.querySelector('.findings').getBoundingClientRect().top") < 600
    assert "∞×" not in page.evaluate("document.querySelector('main').textContent")
    if width == 1280:
        boxes = "[...document.querySelectorAll('.scroll')]"
        assert page.evaluate(f"{boxes}.every(box => box.scrollWidth <= box.clientWidth)")
