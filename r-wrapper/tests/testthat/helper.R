skip_without_python <- function() skip_if_not(mwcausal_available(), "the Python package mwcausal is not set up")

panel <- withr::with_seed(1, {
  d <- expand.grid(a = 1:20, b = 1:20, KEEP.OUT.ATTRS = FALSE)
  n <- nrow(d)
  d$x <- runif(n, -1, 1)
  d$age <- runif(n, 20, 60)
  d$sector <- sample(c("farm", "mill", "shop"), n, replace = TRUE)
  d$flag <- runif(n) < 0.5
  d$w <- runif(n, 0.5, 2)
  d$treat <- rbinom(n, 1, plogis(0.4 * d$x))
  d$dose <- rnorm(n) + 0.3 * d$x + d$age / 100
  d$y <- d$treat * (1 + d$x) + 0.5 * d$dose + (d$age / 20)^2 + rnorm(20)[d$a] / 2 + rnorm(20)[d$b] / 2 + rnorm(n)
  d
})

quick <- function(formula = y ~ treat | x + age, data = panel, ..., cluster = ~ a + b, seed = 1) {
  mwcausal(formula, data, cluster = cluster, ..., n_boot = 200, seed = seed)
}

# With these settings the slope in the dose is that of least squares, so lm() is the reference.
least_squares <- function(formula, data = panel, ...) {
  quick(formula, data, ..., estimand = "slope", method = "full", outcome_learner = "linear", treatment_learner = "linear")
}

expect_same_fit <- function(first, second) expect_equal(band(first), band(second), tolerance = 1e-10)

summary_text <- function(fit) gsub("\\s+", " ", format(summary(fit)))
