"""From communities to findings: eigenfeatures, traits, stability, preservation, enrichment."""
