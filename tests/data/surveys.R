# Makes apistrat.csv, households.csv and surveys.json. From the project's root:
#   Rscript tests/data/surveys.R
# apistrat is a stratified sample of schools from the California Department of Education's
# Academic Performance Index for 2000, as listed in Thomas Lumley's survey package.
# households is simulated here.
suppressMessages(library(survey))
folder <- file.path("tests", "data")
kept <- function(frame, name) {
  path <- file.path(folder, paste0(name, ".csv"))
  write.csv(frame, path, row.names = FALSE, quote = FALSE, na = "")
  read.csv(path)
}

data(api)
api <- kept(with(apistrat, data.frame(
  y = as.integer(sch.wide == "Yes"), ell, meals, mobility, stype, pw, fpc
)), "apistrat")

set.seed(1)
drawn <- c(north = 6, south = 9, east = 2, west = 7, capital = 1)
villages <- data.frame(region = rep(names(drawn), drawn), village = sequence(drawn))
villages$villages <- rep(c(10, 60, 5, 12, 1), drawn)
villages$share <- rep(drawn, drawn) / villages$villages
villages$effect <- rnorm(nrow(villages), sd = 0.6)
homes <- villages[rep(seq_len(nrow(villages)), sample(5:12, nrow(villages), TRUE)), ]
n <- nrow(homes)
homes <- within(homes, {
  x <- round(rnorm(n), 2)
  z <- round(runif(n), 2)
  y <- rbinom(n, 1, plogis(x - z + effect))
  s <- rbinom(n, 4, plogis(x - z + effect))
  w <- round(runif(n, 1, 4) / share, 1)
  # The domain and the gaps each take whole villages out, and the domain a whole region too.
  adult <- z > 0.15 & region != "east" & !(region == "south" & village < 3)
  gappy <- ifelse(runif(n) < 0.1 | (region == "north" & village == 2), NA, x)
  w0 <- w * adult
  effect <- NULL
})
homes <- kept(homes, "households")

numbers <- function(values) paste0("[", paste(sprintf("%.12g", values), collapse = ", "), "]")
figures <- function(formula, design) {
  settings <- list(family = quasibinomial(), epsilon = 1e-14, maxit = 100)
  fit <- do.call("svyglm", c(list(formula, design), settings))  # so that update() can refit it
  table <- coef(suppressWarnings(summary(fit)))
  joint <- regTermTest(fit, formula[-2])
  # R's null fit would take back the rows that lack a tested covariate.
  complete <- design[complete.cases(design$variables[all.vars(formula)]), ]
  ratio <- regTermTest(do.call("svyglm", c(list(formula, complete), settings)), formula[-2], method = "LRT")
  fields <- list(
    params = table[, 1], bse = table[, 2], pvalues = table[, 4], df = fit$df.residual,
    joint = c(joint$Ftest, joint$p), ratio = ratio$chisq / mean(ratio$lambda)
  )
  paste0("{", paste0('"', names(fields), '": ', sapply(fields, numbers), collapse = ", "), "}")
}
full <- function(weights = ~w, fpc = ~villages) {
  svydesign(~village, strata = ~region, fpc = fpc, weights = weights, data = homes, nest = TRUE)
}
schools <- y ~ ell + meals + mobility
rows <- svydesign(~1, weights = ~w, data = homes)
cases <- list(
  api_weights = figures(schools, svydesign(~1, weights = ~pw, data = api)),
  api_strata = figures(schools, svydesign(~1, strata = ~stype, fpc = ~fpc, weights = ~pw, data = api)),
  clusters = figures(y ~ x + z, svydesign(~village, weights = ~w, data = homes)),
  full = figures(y ~ x + z, full()),
  fractions = figures(y ~ x + z, full(fpc = ~share)),
  domain = figures(y ~ x + z, subset(full(), adult)),
  dropped = figures(y ~ gappy + z, full()),
  domain_of_rows = figures(y ~ gappy + z, subset(rows, adult)),
  zero_weights = figures(y ~ x + z, full(~w0)),
  counts = figures(cbind(s, 4 - s) ~ x + z, rows)
)
lines <- paste0('"', names(cases), '": ', cases, collapse = ",\n")
writeLines(c("{", lines, "}"), file.path(folder, "surveys.json"))
