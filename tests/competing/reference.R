# Writes reference.json. Run from this folder: Rscript reference.R
suppressMessages({library(survival); library(cmprsk)})

cohorts <- list(
  mgus2 = with(mgus2, data.frame(
    time = ifelse(pstat == 1, ptime, futime), cause = ifelse(pstat == 1, 1, 2 * death),
    group = 1 + (sex == "M"), age = age, male = 1 * (sex == "M"))),
  transplant = with(transplant[!is.na(transplant$age), ], data.frame(
    time = futime, cause = as.integer(event) - 1, group = as.integer(abo),
    age = age, type_o = 1 * (abo == "O"), year = year - 1995)),
  pbc = with(pbc, data.frame(
    time = time, cause = c(0, 2, 1)[status + 1], group = 1 + 2 * edema,
    age = age, log_bili = log(bili), albumin = albumin)))

one_cohort <- function(d) {
  x <- as.matrix(d[-(1:3)])
  times <- unname(quantile(d$time, c(0.1, 0.3, 0.5, 0.7, 0.9))) + 0.25
  # crr keeps a failure at t at risk of censoring at t; a later censoring time undoes that.
  moved <- d$time + 1e-4 * (d$cause == 0)
  regress <- function(...) {
    fit <- crr(moved, d$cause, x, gtol = 1e-13, maxiter = 50, ...)
    curve <- predict(fit, x[1:3, ])
    list(coef = unname(fit$coef), se = sqrt(diag(fit$var)),
         incidence = t(rbind(0, curve[, -1])[1 + findInterval(times, curve[, 1]), ]))
  }
  gray <- function(...) unname(cuminc(d$time, d$cause, d$group, ...)$Tests[, "stat"])
  states <- summary(survfit(Surv(time, factor(cause)) ~ 1, d), times = times)
  list(times = times, cause_1 = regress(), cause_2 = regress(failcode = 2),
       by_group = regress(cengroup = d$group),
       gray = gray(), gray_rho = gray(rho = 1), gray_strata = gray(strata = d$age > 60),
       incidence = unname(timepoints(cuminc(d$time, d$cause), times)$est),
       incidence_se = t(states$std.err[, -1]))
}

# survival::finegray serves what crr lacks. Rounded times would need its own rule for ties.
extended <- function() {
  d <- cohorts$pbc
  d$id <- seq_len(nrow(d))
  d$time <- d$time + d$id / 1000
  d$entry <- ifelse(d$id %% 3 == 0, d$time * (d$id %% 7) / 8, 0)
  regress <- function(long, extra = ".") {
    model <- update(Surv(fgstart, fgstop, fgstatus) ~ age + log_bili + albumin, paste("~", extra))
    fit <- coxph(model, long, weights = long$fgwt, cluster = long$id, ties = "breslow", eps = 1e-11)
    list(coef = unname(coef(fit)), se = unname(sqrt(diag(fit$var))))
  }
  plain <- finegray(Surv(time, factor(cause)) ~ ., d, etype = 1)
  late <- finegray(Surv(entry, time, factor(cause)) ~ ., d, etype = 1, id = id)
  list(plain = regress(plain), strata = regress(plain, ". + strata(group)"), entry = regress(late))
}

versions <- sapply(c("survival", "cmprsk"), function(p) format(packageVersion(p)), simplify = FALSE)
jsonlite::write_json(c(lapply(cohorts, one_cohort), list(finegray = extended(), versions = versions)),
                     "reference.json", digits = 12, auto_unbox = TRUE, pretty = TRUE)
