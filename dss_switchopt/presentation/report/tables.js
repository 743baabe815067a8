// Keeps every column of a table in view, however long its names and however narrow the screen.
"use strict";

// A long name breaks between its parts before it breaks anywhere else.
for (const cell of document.querySelectorAll("td.long")) {
  const parts = cell.textContent.split(/(?<=:)|(?=@)/);
  cell.replaceChildren(...parts.flatMap((part) => [part, document.createElement("wbr")]));
}

// In a table that is still too wide, each row becomes a block of labelled cells.
function stackWideTables() {
  const tables = [...document.querySelectorAll("table")];
  tables.forEach((table) => table.classList.remove("stacked"));
  for (const table of tables.filter((one) => one.offsetWidth > one.parentElement.clientWidth + 1)) {
    const headings = [...table.rows[0].cells].map((cell) => cell.textContent);
    for (const cell of table.querySelectorAll("td")) cell.dataset.label = headings[cell.cellIndex];
    table.classList.add("stacked");
  }
}

stackWideTables();
for (const name of ["toggle", "resize", "afterprint"]) addEventListener(name, stackWideTables, name === "toggle");
