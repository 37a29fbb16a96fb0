# Writes reference.json: weighted Cox fits and curves of the deaths on the transplant list.
# Run from this folder with Rscript reference.R
library(survival)
d <- transplant
d$male <- as.numeric(d$sex == "m")
d$a <- as.numeric(d$abo == "A")
d$year <- d$year - 1995
censored <- d$event == "censored"

# Times are whole days. Half a day later, a censoring follows the failures of its day.
G <- survfit(Surv(d$futime + 0.5 * censored, censored) ~ 1)
G <- stepfun(G$time, c(1, G$surv))
d$w <- 1 / G(d$futime)
d$time <- d$futime + 1  # so that a death at time 0 has a span to be split
deaths <- d[d$event == "death", ]
deaths$id <- seq_len(nrow(deaths))
deaths$status <- 1
times <- c(10, 100, 400)
end <- sort(deaths$futime)[ceiling(0.9 * nrow(deaths))]
deaths$early <- as.numeric(deaths$futime <= end)
spans <- survSplit(Surv(time, status) ~ ., deaths, cut = unique(deaths$time))
spans$w <- spans$w * G(spans$time - 1)

describe <- function(fit) {
  curve <- survfit(fit, data.frame(male = 1, a = 0, year = 0), se.fit = FALSE)
  list(coef = coef(fit), se = sqrt(diag(fit$var)), survival = summary(curve, times + 1)$surv)
}
result <- list(times = times, end = end)
for (ties in c("breslow", "efron")) {
  result[[ties]] <- list(
    complete_case = describe(coxph(Surv(time) ~ male + a + year, deaths, ties = ties, robust = TRUE)),
    weighted = describe(coxph(Surv(time) ~ male + a + year, deaths, w, ties = ties, robust = TRUE)),
    truncated = describe(
      coxph(Surv(time, early) ~ male + a + year, deaths, w, ties = ties, robust = TRUE)
    ),
    stabilised = describe(
      coxph(Surv(tstart, time, status) ~ male + a + year, spans, w, ties = ties, cluster = id)
    )
  )
}
for (kind in c("main", "competing")) {
  own <- d[!censored & (d$event == "death") == (kind == "main"), ]
  fit <- survfit(Surv(futime) ~ male, own, weights = w, robust = TRUE, conf.type = "log-log")
  result[[kind]] <- summary(fit, times)[c("surv", "lower", "upper")]
}
jsonlite::write_json(result, "reference.json", digits = 12, auto_unbox = TRUE)
