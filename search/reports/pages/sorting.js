// Sorts and filters the table of each .sortable section. Without scripts it stays a plain table.
for (const section of document.querySelectorAll(".sortable")) {
  const body = section.querySelector("tbody");
  const titles = [...section.querySelectorAll("th")];
  const search = section.querySelector("input");
  const status = section.querySelector("select");
  const statusColumn = titles.findIndex((title) => title.textContent === "Status");
  const collator = new Intl.Collator(undefined, { numeric: true });
  const rows = [...body.rows].map((element) => {
    const cells = [...element.cells].map((cell) => cell.textContent);
    const names = cells.filter((_, column) => !titles[column].classList.contains("number"));
    return { element, cells, text: names.join(" ").toLowerCase() };
  });

  // A word that ends in a digit matches no longer number, so that e1 does not find e12.
  const pattern = (word) =>
    new RegExp(
      (/^\d/.test(word) ? "(?<![\\w.])" : "") +
        word.replace(/[.*+?^${}()|[\]\\]/g, "\\$&") +
        (/\d$/.test(word) ? "(?!\\d)" : ""),
    );

  const show = () => {
    const patterns = search.value.toLowerCase().split(/[\s,]+/).filter(Boolean).map(pattern);
    const shown = rows.filter(
      (row) =>
        patterns.every((each) => each.test(row.text)) &&
        (!status.value || row.cells[statusColumn] === status.value),
    );
    body.textContent = "";
    for (const row of shown) body.append(row.element);
    section.querySelector("output").value = `${shown.length} of ${rows.length} rows`;
  };

  titles.forEach((title, column) => {
    const isNumber = title.classList.contains("number");
    const button = document.createElement("button");
    button.append(...title.childNodes);
    title.append(button);
    button.addEventListener("click", () => {
      const before = title.getAttribute("aria-sort");
      const sign = (before ? before === "ascending" : isNumber) ? -1 : 1;
      for (const other of titles) other.removeAttribute("aria-sort");
      title.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
      rows.sort((first, second) => {
        const [a, b] = [first.cells[column], second.cells[column]];
        if (!a || !b) return !a - !b; // empty cells go last either way
        return sign * (isNumber ? a - b : collator.compare(a, b));
      });
      show();
    });
  });

  for (const name of new Set(rows.map((row) => row.cells[statusColumn]))) {
    status.add(new Option(name, name));
  }
  search.addEventListener("input", show);
  status.addEventListener("change", show);
  section.querySelector(".controls").hidden = false;
  show();
}
