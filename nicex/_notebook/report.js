"use strict";
const PAGE = 300;
const { columns, rows, colours } = JSON.parse(document.getElementById("data").textContent);
const [search, community, count, more, table] = ["search", "community", "count", "more", "members"].map(
  (id) => document.getElementById(id),
);
const searchable = rows.map(([name, , ...notes]) => [name, ...notes].join("\n").toLowerCase());
let limit = PAGE;

function show() {
  const query = search.value.trim().toLowerCase();
  const found = rows.filter(
    (row, i) => searchable[i].includes(query) && (!community.value || String(row[1]) === community.value),
  );
  table.tBodies[0].replaceChildren();
  for (const row of found.slice(0, limit)) {
    const line = table.tBodies[0].insertRow();
    for (const value of row) line.insertCell().textContent = value === 0 ? "none" : value;
    line.cells[1].style.borderLeft = `8px solid ${colours[row[1]]}`;
  }
  count.textContent = `${Math.min(limit, found.length)} of ${found.length} shown`;
  more.hidden = found.length <= limit;
}

const header = table.tHead.insertRow();
for (const name of columns) header.appendChild(document.createElement("th")).textContent = name;
for (const key of Object.keys(colours)) {
  community.add(new Option(key === "0" ? "In no community" : `Community ${key}`, key));
}
for (const control of [search, community]) {
  control.addEventListener("input", () => {
    limit = PAGE;
    show();
  });
}
more.addEventListener("click", () => {
  limit *= 4;
  show();
});
show();
