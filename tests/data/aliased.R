# Writes aliased.csv and aliased.json: which columns glm drops, and what it fits.
#   Rscript tests/data/aliased.R
set.seed(1)
n <- 120
d <- data.frame(x = round(rnorm(n), 2), z = round(rnorm(n), 2), a = sample(c("p", "q", "r"), n, TRUE),
                b = sample(c("u", "v"), n, TRUE), one = 3)
d$b[d$a == "r"] <- "u"
d$c <- ifelse(d$a == "p", "t", sample(c("s", "t"), n, TRUE))
d$total <- d$x + d$z
d$size <- unname(c(p = 1, q = 4, r = 6)[d$a])
d$y <- as.integer(rlogis(n) < d$x + (d$a == "q") - 0.5)
write.csv(d, "tests/data/aliased.csv", row.names = FALSE, quote = FALSE)

formulas <- c("y ~ a * b + x", "y ~ a * c", "y ~ x + z + total", "y ~ total + x + z + a",
              "y ~ size + a + x", "y ~ a + size + x", "y ~ one + x", "y ~ a * b * x")
entries <- sapply(formulas, function(f) {
  fit <- glm(as.formula(f), binomial, d, control = glm.control(epsilon = 1e-10))
  sprintf('"%s": {"dropped": [%s], "deviance": %.8f, "fitted": [%s]}', f,
          paste0('"', names(which(is.na(coef(fit)))), '"', collapse = ", "), deviance(fit),
          paste(sprintf("%.8f", head(fitted(fit), 8)), collapse = ", "))
})
writeLines(c("{", paste(entries, collapse = ",\n"), "}"), "tests/data/aliased.json")
