# The gaps of the bladder and cgd data, laid out without any help from sksurvdep.

# Add, for spans sorted by id and enum: the gap, the trend terms and the previous two gaps.
with_history <- function(d) {
  d$gap <- d$tstop - d$tstart
  for (k in 1:3) {
    d[[paste0("indicator", k)]] <- as.numeric(d$enum > k)
    d[[paste0("duration", k)]] <- ifelse(d$enum > k, ave(d$gap, d$id, FUN = function(g) g[k]), 0)
  }
  for (k in 1:2) {
    d[[paste0("lag", k)]] <- ave(d$gap, d$id, FUN = function(g) c(rep(0, k), g)[seq_along(g)])
  }
  d
}

bladder_gaps <- function() {
  wide <- read.csv("../../sksurvdep/datasets/data/bladder.csv")
  d <- do.call(rbind, lapply(seq_len(nrow(wide)), function(i) {
    times <- as.vector(na.omit(unlist(wide[i, paste0("recurrence_", 1:4)])))
    data.frame(
      id = i, enum = seq_len(length(times) + 1), tstart = c(0, times),
      tstop = c(times, wide$followup[i]), status = c(rep(1, length(times)), 0),
      thiotepa = as.numeric(wide$treatment[i] == "thiotepa"),
      number = wide$number[i], size = wide$size[i]
    )
  }))
  with_history(d[d$tstop > d$tstart & d$enum <= 4, ])
}

cgd_gaps <- function() {
  d <- survival::cgd
  d$interferon <- as.numeric(d$treat == "rIFN-g")
  with_history(d[order(d$id, d$enum), ])
}
