# Writes crq.json: untied samples, and quantreg's Peng-Huang paths on them. Run: Rscript crq.R
library(survival)
library(quantreg)
set.seed(1)
one <- function(n, p) {
  x <- cbind(matrix(round(rnorm(n * (p - 1)), 4), n), rbinom(n, 1, 0.5))
  failure <- x %*% rep(0.3, p) + (1 + 0.5 * x[, p]) * rnorm(n)
  censoring <- rnorm(n, 1.5)
  y <- round(as.vector(pmin(failure, censoring)), 7)
  event <- as.vector(failure < censoring)
  stopifnot(!anyDuplicated(y))
  fit <- crq(Surv(y, event) ~ x, method = "PengHuang", grid = (0:80) / 100)
  # Column j of sol is labelled (j - 1) / 100, but solves the equation at j / 100.
  path <- fit$sol[2:(p + 2), 1:70]
  # The events on each plane whose residual, all but zero, is negative: crq drops them from risk.
  dropped <- lapply(1:70, function(j) {
    residual <- as.vector(cbind(y, 1, x) %*% c(1, -path[, j]))  # summed in crq's order
    I(which(residual < 0 & residual > -1e-7) - 1)
  })
  list(x = x, log_time = y, event = event, path = t(path), dropped = dropped)
}
result <- list(
  quantreg = as.character(packageVersion("quantreg")),
  samples = list(one(100, 1), one(200, 2), one(400, 3))
)
jsonlite::write_json(result, "crq.json", digits = NA, auto_unbox = TRUE)
