# Makes r_reference.json. From the project's root: Rscript tests/data/r_reference.R
# The MCD's data sets are published measurements as listed in robustbase, whose help pages
# give their sources; most are from Rousseeuw and Leroy (1987).
library(robustbase)

numbers <- function(values) paste0("[", paste(sprintf("%.12g", values), collapse = ", "), "]")
text <- function(value) paste0('"', value, '"')
object <- function(fields, gap = " ") {
  paste0("{", paste0(text(names(fields)), ": ", fields, collapse = paste0(",", gap)), "}")
}
ours <- function(name) read.csv(file.path("robinfer", "datasets", paste0(name, ".csv")))

mcd <- function(points) {
  points <- as.matrix(points)
  set.seed(0)
  best <- covMcd(points, alpha = 0.75, nsamp = 2000)$best
  scatter <- cov.wt(points[best, ], method = "ML")$cov
  object(list(
    covered = length(best),
    log_determinant = sprintf("%.12g", determinant(scatter)$modulus),
    columns = paste0("[", paste(apply(points, 2, numbers), collapse = ", "), "]")
  ))
}

quasi_likelihood <- function(formula, data, c, link = "logit") {
  control <- glmrobMqle.control(tcc = c, acc = 1e-13, maxit = 2000)
  fit <- glmrob(formula, binomial(link), data, control = control)
  object(list(
    tuning = c, link = text(link), params = numbers(coef(fit)),
    bse = numbers(sqrt(diag(vcov(fit)))), weights = numbers(fit$w.r)
  ))
}

stamps <- participation ~ tenancy + suppl_income + log1p(income)
damage <- cbind(damaged, total - damaged) ~ block + logdose
skin <- glmrob(constriction ~ log(volume) + log(rate), binomial, ours("skin"), method = "BY")

writeLines(object(list(
  robustbase = text(packageVersion("robustbase")),
  mcd = object(list(
    hbk = mcd(hbk[, 1:3]), starsCYG = mcd(starsCYG), salinity = mcd(salinity[, 1:3]),
    wood = mcd(wood[, 1:5]), coleman = mcd(coleman[, 1:5]), bushfire = mcd(bushfire),
    milk = mcd(milk), aircraft = mcd(aircraft[, 1:4])
  ), "\n"),
  glmrob = object(list(
    foodstamp = quasi_likelihood(stamps, ours("foodstamp"), 1.345),
    foodstamp_probit = quasi_likelihood(stamps, ours("foodstamp"), 1.345, "probit"),
    carrots = quasi_likelihood(damage, ours("carrots"), 1.2),
    carrots_default = quasi_likelihood(damage, ours("carrots"), 1.345),
    carrots_cloglog = quasi_likelihood(damage, ours("carrots"), 1.345, "cloglog")
  ), "\n"),
  bianco_yohai_skin = object(list(
    params = numbers(coef(skin)), bse = numbers(sqrt(diag(vcov(skin))))
  ))
), "\n"), file.path("tests", "data", "r_reference.json"))
