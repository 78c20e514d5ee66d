# Makes replicates.csv and reporting.json. From the project's root:
#   Rscript tests/data/reporting.R
# households.csv is simulated by surveys.R. The replicate weights are made from its design.
suppressMessages({library(survey); library(emmeans); library(rms)})
folder <- file.path("tests", "data")
homes <- read.csv(file.path(folder, "households.csv"))
carrots <- read.csv(file.path("robinfer", "datasets", "carrots.csv"))
tight <- glm.control(epsilon = 1e-14, maxit = 100)
out <- list()

# Effects: every row is a point of the reference grid, so emmeans averages over the rows.
effect <- function(fit, name, values, measure, rows = homes, df = Inf) {
  data <- do.call(rbind, lapply(values, function(v) replace(rows, name, v)))
  exog <- model.matrix(delete.response(terms(fit)), data, xlev = fit$xlevels)
  grid <- emmobj(coef(fit), vcov(fit), list(row = seq_len(nrow(rows)), at = 1:2), exog, df = df,
                 tran = fit$family$link)
  if (measure != "odds_ratio") grid <- regrid(grid)
  weights <- if (is.finite(df)) rows$w else rep(1, nrow(rows))
  means <- emmeans(grid, "at", weights = weights)
  if (measure == "risk_ratio") means <- regrid(means, "log")
  table <- summary(pairs(means, reverse = TRUE), infer = TRUE, type = "link")
  limits <- unlist(table[1, c(2, 5, 6)], use.names = FALSE)
  c(if (measure == "risk_difference") limits else exp(limits), table$p.value)
}
formula <- y ~ region * x + I(x^2) + log(z + 1)
plain <- glm(formula, binomial, homes, control = tight)
rows <- svydesign(~1, weights = ~w, data = homes)
weighted <- svyglm(formula, rows, family = quasibinomial(), control = tight)
probit <- glm(y ~ region + x, binomial("probit"), homes, control = tight)
for (measure in c("odds_ratio", "risk_ratio", "risk_difference")) out$effects[[measure]] <- list(
  x = effect(plain, "x", quantile(homes$x, c(0.25, 0.75)), measure),
  z = effect(plain, "z", c(0.1, 0.9), measure),
  region = effect(plain, "region", c("north", "west"), measure),
  within = effect(plain, "x", c(0, 1), measure, homes[homes$region == "south", ]),
  survey = effect(weighted, "x", c(0, 1), measure, df = weighted$df.residual)
)
out$probit <- effect(probit, "x", c(0, 1), "risk_difference")
mixed <- glm(y ~ region * x, binomial, homes, control = tight)
out$pairwise <- summary(pairs(suppressMessages(emmeans(mixed, "region")), reverse = TRUE))[1:3]

# The effective dose.
dosed <- glm(cbind(damaged, total - damaged) ~ logdose, binomial, carrots, control = tight)
out$doses <- as.vector(MASS::dose.p(dosed, p = c(0.1, 0.5)))

# Validation, on the rows of the south after a fit to the others, and by the bootstrap.
south <- homes$region == "south"
eta <- predict(glm(y ~ x + z, binomial, homes[!south, ], control = tight), homes[south, ])
y <- homes$y[south]
curve <- pROC::roc(y, eta, quiet = TRUE, direction = "<")
out$new <- list(
  c_statistic = c(pROC::auc(curve), sqrt(pROC::var(curve))),
  brier = val.prob(logit = eta, y = y, pl = FALSE)[["Brier"]],
  calibration_intercept = coef(glm(y ~ offset(eta), binomial, control = tight))[[1]],
  calibration_slope = coef(glm(y ~ eta, binomial, control = tight))[[2]]
)
set.seed(1)
few <- homes[1:80, ]
table <- validate(lrm(y ~ x + z + w + s, few, x = TRUE, y = TRUE), B = 5000)
out$bootstrap <- list(
  c_statistic = table["Dxy", c(1, 5)] / 2 + 0.5, brier = table["B", c(1, 5)],
  calibration_slope = table["Slope", c(1, 5)]
)

# Replicate weights.
homes <- homes[homes$region != "capital", ]
design <- svydesign(~village, strata = ~region, weights = ~w, data = homes, nest = TRUE)
jackknife <- as.svrepdesign(design, "JKn")
resampled <- as.svrepdesign(design, "subbootstrap", replicates = 12)
columns <- function(design, prefix) {
  weights <- round(weights(design, "analysis"), 6)
  setNames(as.data.frame(unclass(weights)), paste0(prefix, seq_len(ncol(weights))))
}
replicates <- cbind(columns(jackknife, "jk"), columns(resampled, "bs"))
write.csv(replicates, file.path(folder, "replicates.csv"), row.names = FALSE, quote = FALSE)
figures <- function(formula, prefix, scale, rscales, mse, domain = TRUE) {
  design <- svrepdesign(data = homes, repweights = replicates[startsWith(names(replicates), prefix)],
                        weights = ~w, type = "other", scale = scale, rscales = rscales, mse = mse)
  fit <- svyglm(formula, design[domain, ], family = quasibinomial(), control = tight)
  table <- coef(summary(fit))
  list(params = table[, 1], bse = table[, 2], pvalues = table[, 4], df = fit$df.residual)
}
out$rscales <- jackknife$rscales
out$replicates <- list(
  jackknife = figures(y ~ x + z, "jk", 1, jackknife$rscales, FALSE),
  mse = figures(y ~ x + z, "bs", 1 / 11, rep(1, 12), TRUE),
  bootstrap = figures(y ~ x + z, "bs", 1 / 11, rep(1, 12), FALSE),
  domain = figures(y ~ x + z, "jk", 1, jackknife$rscales, FALSE, homes$adult),
  dropped = figures(y ~ gappy + z, "jk", 1, jackknife$rscales, TRUE)
)
jsonlite::write_json(out, file.path(folder, "reporting.json"), digits = 12, auto_unbox = TRUE,
                     dataframe = "columns", pretty = TRUE)
