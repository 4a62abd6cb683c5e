"""Edge and node tables, networkx graphs, and the files that Cytoscape opens."""
