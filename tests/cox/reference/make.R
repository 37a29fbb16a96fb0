# Writes results.json from the samples in this folder: Rscript make.R
library(survival)
control <- coxph.control(eps = 1e-12, toler.chol = 1e-14, iter.max = 100, timefix = FALSE)
d <- read.csv("single.csv")
new <- data.frame(arm = c(0, 1), x = c(0.5, -1), site = c(0, 1))
times <- c(2, 5, 12)
out <- list(version = as.character(packageVersion("survival")))
record <- function(fit) list(coef = unname(coef(fit)), robust = fit$var, model = fit$naive.var,
                             loglik = fit$loglik[2])

for (ties in c("breslow", "efron")) {
  fit <- function(formula, ...) {
    eval(substitute(coxph(formula, d, ties = ties, robust = TRUE, control = control, ...)))
  }
  out[[ties]] <- list(
    plain = record(fit(Surv(time, event) ~ arm + x)),
    weights = record(fit(Surv(time, event) ~ arm + x, weights = w)),
    entry = record(fit(Surv(entry, time, event) ~ arm + x, id = seq_along(time))),
    clusters = record(fit(Surv(entry, time, event) ~ arm + x + strata(site), weights = w,
                          cluster = family)))

  model <- coxph(Surv(entry, time, event) ~ arm + x + strata(site), d, ties = ties, control = control)
  curves <- summary(survfit(model, new, conf.type = "log-log"), times = times, extend = TRUE)
  out[[ties]]$curves <- curves[c("surv", "lower", "upper")]
  for (transform in c("km", "rank", "identity", "log")) {
    out[[ties]]$zph[[transform]] <- unname(cox.zph(model, transform = transform)$table[, "chisq"])
  }
}

for (type in c("log", "log-log", "plain")) {
  km <- survfit(Surv(time, event) ~ arm, d, conf.type = type)
  out$km[[type]] <- summary(km, times = times)[c("surv", "lower", "upper")]
}
km <- survfit(Surv(entry, time, event) ~ arm, d, weights = w, id = seq_along(time), robust = TRUE,
              conf.type = "log")
out$km$robust <- summary(km, times = times)[c("surv", "lower", "upper")]
km <- survfit(Surv(time, event) ~ 1, d)
at <- findInterval(times, km$time)
out$nelson_aalen <- list(hazard = km$cumhaz[at], se = km$std.chaz[at])
out$restricted_mean <- unname(summary(km, rmean = max(d$time))$table["rmean"])

# Two endpoints, split at every time. Times are whole numbers; withdrawal comes half a unit later.
m <- read.csv("paired.csv")
m$id <- seq_len(nrow(m))
grid <- do.call(rbind, lapply(m$id, function(i) data.frame(m[i, ], t = seq_len(m$followup[i]),
                                                            row.names = NULL)))
grid$n1 <- grid$event1 * (grid$time1 <= grid$t)
grid$n2 <- grid$event2 * (grid$time2 <= grid$t)
grid$leaves <- grid$withdrawn * (grid$t == grid$followup)
exposed <- grid$t < grid$followup | grid$leaves == 1
before <- function(factor) ave(factor, grid$id, FUN = function(f) cumprod(c(1, head(f, -1))))
product_limit <- function(...) {
  before(1 - ave(grid$leaves, ..., FUN = sum) / pmax(ave(exposed * 1, ..., FUN = sum), 1))
}
withdrawal <- function(formula) {
  coxph(formula, grid[exposed, ], ties = "breslow", control = control, model = TRUE)
}
cox <- withdrawal(Surv(t - 1, t, leaves) ~ arm + x + n1 + n2)
hazard <- numeric(nrow(grid))
hazard[exposed] <- predict(cox, type = "expected")
marginal <- product_limit(grid$t)
history <- product_limit(grid$t, grid$n1, grid$n2)
schemes <- list(regular = 1 / history, stabilized = marginal / history,
                cox = marginal / before(exp(-hazard)))
out$withdrawal <- list(coef = unname(coef(cox)), se = sqrt(diag(cox$var)),
                       score = withdrawal(Surv(t - 1, t, leaves) ~ n1 + n2)$score)

for (ties in c("breslow", "efron")) for (name in names(schemes)) {
  long <- do.call(rbind, lapply(1:2, function(k) {
    time <- grid[[paste0("time", k)]]
    data.frame(grid, k = k, weight = schemes[[name]],
               fails = grid[[paste0("event", k)]] * (grid$t == time))[grid$t <= time, ]
  }))
  out$marginal[[ties]][[name]] <- record(coxph(
    Surv(t - 1, t, fails) ~ I(arm * (k == 1)) + I(x * (k == 1)) + I(arm * (k == 2)) +
      I(x * (k == 2)) + strata(k),
    long, weights = weight, cluster = id, ties = ties, control = control))
}
jsonlite::write_json(out, "results.json", digits = NA, auto_unbox = TRUE)
