// Prints what Cytoscape.js makes of a .cyjs file.
const { elements } = JSON.parse(require("fs").readFileSync(process.argv[2], "utf8"));
const cy = require("cytoscape")({ elements, headless: true, layout: { name: "preset" } });
console.log(JSON.stringify({
  nodes: cy.nodes().map((node) => ({ ...node.data(), ...node.position() })),
  edges: cy.edges().map((edge) => [edge.source().id(), edge.target().id()]),
}));
