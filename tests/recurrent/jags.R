# Writes jags.json: the posterior of the Weibull trend models of Gomez and others (2004), section 5,
# with their priors, on the bladder data. Run from this folder: Rscript jags.R
library(rjags)
source("gaps.R")

model <- "model {
  for (i in 1:n) {
    log_ratio[i] <- inprod(history[i, ], trend) + inprod(x[i, ], coef)
    censored[i] ~ dinterval(gap[i], limit[i])
    gap[i] ~ dweib(shape, rate * exp(log_ratio[i]))
  }
  for (k in 1:3) {
    trend[k] ~ dnorm(alpha[k], tau[k])
    alpha[k] ~ dnorm(0, 1.0E-6)
    tau[k] ~ dgamma(1.0E-3, 1.0E-3)
  }
  for (j in 1:3) { coef[j] ~ dnorm(0, 1.0E-6) }
  rate ~ dgamma(1.0E-3, 1.0E-3)
  shape ~ dgamma(1.0E-3, 1.0E-3)
}"
# Started from alpha = 0 and tau = 1, as in the paper. A chain that reaches a large tau holds
# trend and alpha together for a long time, so these runs are long.
posterior <- function(trend, covariates) {
  d <- bladder_gaps()
  data <- list(
    n = nrow(d), history = as.matrix(d[paste0(trend, 1:3)]),
    x = as.matrix(d[c("thiotepa", "number", "size")]) * covariates,
    censored = 1 - d$status, gap = ifelse(d$status == 1, d$gap, NA), limit = d$gap
  )
  inits <- lapply(1:4, function(seed) list(
    alpha = rep(0, 3), tau = rep(1, 3), rate = 1, shape = 1,
    gap = ifelse(d$status == 1, NA, d$gap + 1), .RNG.name = "base::Mersenne-Twister", .RNG.seed = seed
  ))
  jags <- jags.model(textConnection(model), data, inits, n.chains = 4, quiet = TRUE)
  update(jags, 2000, progress.bar = "none")
  names <- c("shape", "rate", "trend", if (covariates) "coef")
  chains <- coda.samples(jags, names, 15000, progress.bar = "none")
  draws <- as.matrix(chains)
  lapply(setNames(nm = colnames(draws)), function(name) list(
    mean = mean(draws[, name]), sd = sd(draws[, name]),
    lower = quantile(draws[, name], 0.025, names = FALSE),
    upper = quantile(draws[, name], 0.975, names = FALSE),
    positive = mean(draws[, name] > 0), ess = unname(effectiveSize(chains[, name]))
  ))
}

result <- list(
  version = as.character(jags.version()),
  indicator = posterior("indicator", FALSE),
  duration = posterior("duration", FALSE),
  indicator_covariates = posterior("indicator", TRUE)
)
jsonlite::write_json(result, "jags.json", digits = I(6), auto_unbox = TRUE, pretty = TRUE)
