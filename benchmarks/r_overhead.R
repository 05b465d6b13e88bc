# What the R package adds to a fit on a million rows: the whole mwcausal() call, less the part of that same call which
# Python spends in from_formula() and fit(). Needs the R package installed. Run: Rscript benchmarks/r_overhead.R

library(mwcausal)
stopifnot(mwcausal_available()) # Python starts once a session, and is not counted

timer <- reticulate::py_run_string("
import time
from mwcausal import CausalFunction

spent = [0.0, 0.0]

def timed(function):
    def run(*args, **kwargs):
        cpu, wall = time.process_time(), time.perf_counter()
        result = function(*args, **kwargs)
        spent[0] += time.process_time() - cpu
        spent[1] += time.perf_counter() - wall
        return result
    return run

CausalFunction.from_formula = staticmethod(timed(CausalFunction.from_formula))
CausalFunction.fit = timed(CausalFunction.fit)
")

set.seed(1)
n <- 1e6
data <- data.frame(
  matrix(rnorm(7 * n), n),
  sector = factor(sample(letters[1:4], n, TRUE)), firm = paste("firm", sample(1000, n, TRUE)), year = sample(100, n, TRUE)
)
data$treat <- rbinom(n, 1, plogis(data$X1 / 2))
data$dose <- data$X1 / 2 + rnorm(n)
data$y <- data$treat * sin(data$X1) + data$dose + data$X2 + rnorm(n)
data$X3[sample(n, 1000)] <- NA

measure <- function(treatment) {
  formula <- paste("y ~", treatment, "| X1 + X2 + X3 + X4 + X5 + X6 + log(abs(X7)) + sector")
  before <- unlist(timer$spent)
  time <- system.time(mwcausal(formula, data,
    cluster = ~ firm + year, outcome_learner = "linear", treatment_learner = "linear", basis = bspline(6), seed = 1
  ))
  python <- unlist(timer$spent) - before
  c(python_cpu = python[1], added_cpu = sum(time[1:2]) - python[1], added_wall = time[["elapsed"]] - python[2])
}

cat("Seconds, median of three runs\n")
print(round(t(sapply(c(binary = "treat", dose = "dose"), function(d) apply(replicate(3, measure(d)), 1, median))), 2))
