# Usage: wgcna.R FILE N TYPE POWER MIN_SIZE [DEEP_SPLIT MERGE_HEIGHT].
# Prints the seconds taken, then each feature's module.
# POWER "pick" takes pickSoftThreshold's choice, or WGCNA's advised default where it makes none.
suppressMessages(library(WGCNA))
args <- commandArgs(TRUE)
x <- matrix(readBin(args[1], "double", file.size(args[1]) / 8), as.integer(args[2]))
type <- args[3]
power <- suppressWarnings(as.numeric(args[4]))
if (is.na(power)) power <- pickSoftThreshold(x, networkType = type)$powerEstimate
if (is.na(power)) power <- if (type == "signed") 12 else 6
finer <- if (length(args) > 5) as.numeric(args[6:7]) else c(2, 0.15)
seconds <- system.time(
  found <- blockwiseModules(
    x, power = power, networkType = type, minModuleSize = as.integer(args[5]), numericLabels = TRUE,
    deepSplit = finer[1], mergeCutHeight = finer[2]
  )
)[["elapsed"]]
cat("\n", seconds, found$colors, "\n")
