# Prints the figures in test_a_survey_has_rao_and_scotts_test. From the project's root:
#   Rscript tests/data/rao_scott.R
suppressMessages(library(survey))
homes <- read.csv(file.path("tests", "data", "households.csv"))
design <- svydesign(~village, strata = ~region, fpc = ~villages, weights = ~w, data = homes, nest = TRUE)
fit <- svyglm(y ~ x + z + I(z^2), design, family = quasibinomial(), epsilon = 1e-14)
test <- regTermTest(fit, ~ z + I(z^2), method = "LRT")
print(c(statistic = test$chisq / sum(test$lambda), df = test$ddf), digits = 10)
