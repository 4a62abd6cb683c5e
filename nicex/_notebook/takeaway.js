// Copying and downloading what is on the page.
function download(name, type, text) {
  const href = URL.createObjectURL(new Blob([text], { type }));
  make("a", { href, download: name.toLowerCase().replace(/[^\p{L}\p{N}.]+/gu, "_") }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

// A spreadsheet would run text that starts like a formula.
function forSpreadsheet(value) {
  const text = String(value ?? "").replace(/^−(?=\d)/, "-");
  return /^[=+\-@\t\r]/.test(text) && Number.isNaN(Number(text)) ? `'${text}` : text;
}

function copyButton(label, what, text) {
  const status = make("span", { class: "hint", role: "status" });
  async function copy() {
    try {
      await navigator.clipboard.writeText(text());
      status.textContent = "Copied.";
    } catch {
      status.textContent = "This browser allows no copying here. Download it instead.";
    }
  }
  return [button(label, copy, { "aria-label": `${label}: ${what}` }), status];
}

// Buttons for a whole table, also its rows that are folded away. `names` gives a plain list.
function takeaway(what, columns, rows, names) {
  const cells = () => [columns.map((column) => column.title), ...rows().map((row) => columns.map((column) => column.text(row)))]
    .map((row) => row.map(forSpreadsheet));
  const quoted = (cell, marks) => (marks.test(cell) ? `"${cell.replaceAll('"', '""')}"` : cell);
  const lines = (mark, marks) => cells().map((row) => `${row.map((cell) => quoted(cell, marks)).join(mark)}\r\n`).join("");
  return make("div", { class: "tools" },
    names && copyButton("Copy names", what, () => [...new Set(names())].map(forSpreadsheet).join("\n")),
    copyButton("Copy table", what, () => lines("\t", /["\t\r\n]/)),
    button("Download CSV", () => download(`${what}.csv`, "text/csv", `\ufeff${lines(",", /[",\r\n]/)}`), { "aria-label": `Download CSV: ${what}` }));
}

const saveButton = (what, svgText) =>
  button("Save as SVG", () => download(`${what}.svg`, "image/svg+xml", svgText()), { "aria-label": `Save as SVG: ${what}` });
