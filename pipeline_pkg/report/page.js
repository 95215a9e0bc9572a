"use strict";
const collator = new Intl.Collator("en", { numeric: true });

// Cells with no number go last, whichever way the column is sorted.
function compare(first, second, direction) {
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
    body.append(...[...body.rows].sort((a, b) => compare(a.cells[column], b.cells[column], direction)));
  });
}
