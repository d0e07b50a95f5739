# Usage: Rscript locfit_sweep.R rows.csv grid.csv
# Prints the seconds that the sweep took, then the GCV of each setting.
suppressMessages(library(locfit))
paths <- commandArgs(trailingOnly = TRUE)
rows <- as.matrix(read.csv(paths[1], header = FALSE))
grid <- read.csv(paths[2], header = FALSE, col.names = c("dimension", "delay", "span", "degree"))
window <- ncol(rows) - 1
n <- nrow(rows)

gcv_of <- function(dimension, delay, span, degree) {
  states <- rows[, window - delay * ((dimension - 1):0), drop = FALSE]
  fit <- locfit.raw(states, rows[, window + 1], alpha = span, deg = degree, kern = "tcub", ev = dat())
  n * -2 * fit$dp[["lk"]] / (n - fit$dp[["df1"]])^2
}

seconds <- system.time(scores <- do.call(mapply, c(list(FUN = gcv_of), grid)))[["elapsed"]]
cat(format(c(seconds, scores), digits = 15), sep = "\n")
