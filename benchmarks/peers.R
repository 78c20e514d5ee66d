# Times one of R's fits for run.py: Rscript peers.R METHOD FILE ROWS COLUMNS REPEATS
# FILE holds the response and then each covariate, as doubles. Prints the seconds and the answer.
suppressMessages({
  library(robustbase)
  library(robust)
})
args <- commandArgs(trailingOnly = TRUE)
rows <- as.integer(args[3])
columns <- as.integer(args[4])
values <- matrix(readBin(args[2], "double", rows * (columns + 1)), rows)
data <- data.frame(y = values[, 1], values[, -1])

fit <- switch(args[1],
  BY = function() coef(glmrob(y ~ ., binomial, data, method = "BY")),
  Mqle = function() coef(glmrob(y ~ ., binomial, data)),
  cubif = function() coef(glmRob(y ~ ., binomial, data, method = "cubif")),
  covMcd = function() covMcd(values[, -1], alpha = 0.75)$center
)
set.seed(0)
seconds <- numeric(as.integer(args[5]))
for (run in seq_along(seconds)) {
  start <- Sys.time()
  invisible(capture.output(answer <- suppressWarnings(suppressMessages(fit()))))
  seconds[run] <- as.numeric(Sys.time() - start, units = "secs")
}
cat(sprintf("%.17g", c(median(seconds), answer)), "\n")
