// Each heading becomes a button that sorts its table. Without scripts the tables read as they are.
const collator = new Intl.Collator(undefined, { numeric: true });

function compare(first, second, sign) {
  const [a, b] = [first.dataset.value, second.dataset.value];
  if (a && b) return sign * ((Number(a) > Number(b)) - (Number(a) < Number(b)));
  if (a || b) return a ? -1 : 1; // a cell with no number comes last either way
  return sign * collator.compare(first.textContent, second.textContent);
}

function sortBy(heading) {
  const table = heading.closest("table");
  const column = heading.cellIndex;
  const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  for (const other of heading.parentElement.cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  const rows = [...table.tBodies[0].rows];
  table.tBodies[0].append(...rows.sort((a, b) => compare(a.cells[column], b.cells[column], sign)));
}

for (const heading of document.querySelectorAll("thead th")) {
  const button = document.createElement("button");
  button.type = "button";
  button.title = "Sort";
  button.append(...heading.childNodes);
  button.addEventListener("click", () => sortBy(heading));
  heading.append(button);
}
