"use strict";
// This script sorts a table when one of its headings is clicked.

const collator = new Intl.Collator("en", { numeric: true });

// Cells without a number go last, whichever way the column is sorted.
function compareCells(first, second, direction) {
  if (first.dataset.key === undefined) {
    return direction * collator.compare(first.textContent, second.textContent);
  }
  const [a, b] = [Number(first.dataset.key), Number(second.dataset.key)];
  if (Number.isNaN(a) || Number.isNaN(b)) return Number.isNaN(a) - Number.isNaN(b);
  return direction * ((a > b) - (a < b));
}

for (const heading of document.querySelectorAll(".sortable th")) {
  heading.addEventListener("click", () => {
    const direction = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    for (const other of heading.parentNode.cells) other.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", direction > 0 ? "ascending" : "descending");
    const body = heading.closest("table").tBodies[0];
    const column = heading.cellIndex;
    const rows = [...body.rows];
    rows.sort((a, b) => compareCells(a.cells[column], b.cells[column], direction));
    body.append(...rows);
  });
}
