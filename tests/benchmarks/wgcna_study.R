# Usage: wgcna_study.R COUNTS SHEET GMT FOLDER.
# What `nicex fit` does with the cerebellum, as a user of WGCNA would script it.
suppressMessages(library(WGCNA))
args <- commandArgs(TRUE)
counts <- as.matrix(read.csv(args[1], row.names = 1))
sheet <- read.csv(args[2], row.names = "sample")[colnames(counts), ]
sets <- lapply(strsplit(readLines(args[3]), "\t"), function(line) line[-2])
setwd(args[4])

x <- t(DESeq2::vst(counts[rowSums(counts > 0) >= 5, ]))
power <- pickSoftThreshold(x, networkType = "signed")$powerEstimate
if (is.na(power)) power <- 16 # as WGCNA's authors advise for 20 to 30 samples
found <- blockwiseModules(x, power = power, networkType = "signed", numericLabels = TRUE)
modules <- found$colors

traits <- model.matrix(~ sex + infection + time, sheet)[, -1]
r <- cor(found$MEs, traits)
write.csv(cbind(r, corPvalueStudent(r, nrow(x))), "traits.csv")
write.csv(found$MEs, "eigengenes.csv")
kme <- cor(x, found$MEs)[cbind(seq_along(modules), match(paste0("ME", modules), names(found$MEs)))]
write.csv(data.frame(module = modules, kme), "members.csv")

symbols <- toupper(colnames(x))
annotated <- symbols %in% unlist(sets)
sizes <- table(factor(modules)[annotated])
p <- sapply(sets, function(set) {
  overlap <- table(factor(modules)[symbols %in% set])
  phyper(overlap - 1, sum(overlap), sum(annotated) - sum(overlap), sizes, lower.tail = FALSE)
})
colnames(p) <- sapply(sets, `[`, 1)
write.csv(p, "enrichment.csv")

pdf("figures.pdf")
plot(hclust(dist(x), "average"))
plotDendroAndColors(found$dendrograms[[1]], labels2colors(modules[found$blockGenes[[1]]]), dendroLabels = FALSE)
labeledHeatmap(r, colnames(r), rownames(r), colors = blueWhiteRed(50), zlim = c(-1, 1))
plotEigengeneNetworks(found$MEs, "")
invisible(dev.off())

hubs <- which(modules > 0 & ave(-kme, modules, FUN = rank) <= 30)
overlap <- TOMsimilarityFromExpr(x[, hubs], power = power, networkType = "signed")
invisible(exportNetworkToCytoscape(overlap, "edges.txt", "nodes.txt", threshold = 0.1, nodeNames = names(hubs)))
