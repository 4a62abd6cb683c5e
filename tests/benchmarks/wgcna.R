# Usage: wgcna.R FILE N TYPE POWER MIN_SIZE. Prints the seconds taken, then each feature's module.
# POWER "pick" takes pickSoftThreshold's choice, or WGCNA's advised default where it makes none.
suppressMessages(library(WGCNA))
args <- commandArgs(TRUE)
x <- matrix(readBin(args[1], "double", file.size(args[1]) / 8), as.integer(args[2]))
type <- args[3]
power <- suppressWarnings(as.numeric(args[4]))
if (is.na(power)) power <- pickSoftThreshold(x, networkType = type)$powerEstimate
if (is.na(power)) power <- if (type == "signed") 12 else 6
seconds <- system.time(
  found <- blockwiseModules(x, power = power, networkType = type, minModuleSize = as.integer(args[5]), numericLabels = TRUE)
)[["elapsed"]]
cat("\n", seconds, found$colors, "\n")
