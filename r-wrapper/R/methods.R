#' @importFrom generics tidy
#' @export
generics::tidy

#' @importFrom generics glance
#' @export
generics::glance

#' @importFrom generics refit
#' @export
generics::refit

#' Model methods
#'
#' The coefficients are those of the basis; for a polynomial they multiply the raw powers. The curve itself is in
#' [band()]. Intervals and p-values use each coefficient's own degrees of freedom.
#'
#' @param object,x A fit.
#' @param parm The coefficients to report, by name or position.
#' @param level,conf.level The confidence level.
#' @param conf.int Whether to add `conf.low` and `conf.high`.
#' @param ... Not used.
#' @return As for [lm()]. `tidy()` returns a data frame with a row for each coefficient, and `glance()` one with a
#'   single row.
#' @examplesIf mwcausal_available()
#' fit <- mwcausal(weight ~ I(Diet != 1) | poly(Time, 1), ChickWeight, cluster = ~Chick, seed = 1)
#' coef(fit)
#' vcov(fit)
#' confint(fit)
#' tidy(fit, conf.int = TRUE)
#' glance(fit)
#' @name mwcausal-methods
NULL

#' @rdname mwcausal-methods
#' @export
print.mwcausal <- function(x, ...) {
  over <- c(x$continuous, x$categorical)
  clusters <- if (length(x$n_clusters)) toString(sprintf("%s (%s)", names(x$n_clusters), count(x$n_clusters)))
  writeLines(strwrap(exdent = 2, c(
    paste0(x$quantity, if (length(over)) paste0(", as a function of ", paste(over, collapse = " and "))),
    sprintf("Rows: %s used, %s dropped", count(x$nobs), count(x$n_dropped)),
    paste("Clusters:", clusters %||% "none"),
    sprintf("Warning: %s", x$warnings),
    "See summary(), plot() and band()."
  )))
  invisible(x)
}

count <- function(n) format(n, big.mark = ",", trim = TRUE)

#' @rdname mwcausal-methods
#' @importFrom stats coef
#' @export
coef.mwcausal <- function(object, ...) object$coefficients

#' @rdname mwcausal-methods
#' @importFrom stats vcov
#' @export
vcov.mwcausal <- function(object, ...) object$vcov

#' @rdname mwcausal-methods
#' @importFrom stats nobs
#' @export
nobs.mwcausal <- function(object, ...) object$nobs

#' @rdname mwcausal-methods
#' @importFrom stats confint
#' @export
confint.mwcausal <- function(object, parm, level = 0.95, ...) {
  refuse_dots(...)
  table <- ask(object, "tidy", alpha = alpha_of(level))
  limits <- cbind(table$ci_lower, table$ci_upper)
  dimnames(limits) <- list(table$term, paste(format(50 * (1 + c(-level, level)), trim = TRUE, digits = 4), "%"))
  if (missing(parm)) limits else limits[parm, , drop = FALSE]
}

#' @rdname mwcausal-methods
#' @export
tidy.mwcausal <- function(x, conf.int = FALSE, conf.level = 0.95, ...) {
  table <- ask(x, "tidy", alpha = alpha_of(conf.level))
  columns <- c(
    term = "term", estimate = "estimate", std.error = "std_err", statistic = "statistic", p.value = "pvalue",
    if (conf.int) c(conf.low = "ci_lower", conf.high = "ci_upper")
  )
  stats::setNames(table[columns], names(columns))
}

#' @rdname mwcausal-methods
#' @export
glance.mwcausal <- function(x, ...) {
  clusters <- stats::setNames(as.list(x$n_clusters), sprintf("n.clusters.%s", names(x$n_clusters)))
  list2DF(c(
    list(estimand = x$estimand, inference = x$inference, nobs = x$nobs, n.dropped = x$n_dropped),
    clusters,
    list(n.terms = length(x$coefficients), n.warnings = length(x$warnings))
  ))
}

#' The estimate at new points
#'
#' For intervals, use [band()].
#'
#' @param object A fit.
#' @param newdata A data frame with the moderators or the dose, or a vector of points. By default [band()]'s grid.
#' @param ... Not used.
#' @inheritParams band
#' @return A value for each row of `newdata`, missing where a moderator is; with several arms, a column for each.
#' @examplesIf mwcausal_available()
#' fit <- mwcausal(weight ~ Diet | Time, ChickWeight, cluster = ~Chick, seed = 1)
#' predict(fit, data.frame(Time = c(10, 20)))
#' @importFrom stats predict
#' @export
predict.mwcausal <- function(object, newdata = NULL, derivative = 0, reference = NULL, ...) {
  refuse_dots(...)
  moderators <- c(object$continuous, object$categorical)
  points <- if (length(moderators)) points_of(object, newdata)
  if (!is.null(points) && length(moderators) > NCOL(points)) {
    fail("data", "newdata must be a data frame with all of ", toString(moderators), ".")
  }
  complete <- if (!is.null(points)) stats::complete.cases(points)
  at <- if (length(dim(points)) == 2) points[complete, , drop = FALSE] else points[complete]
  values <- ask(object, "predict", at = at, derivative = orders_of(derivative), reference = reference_of(object, reference))
  arms <- if (length(object$arms) > 2) object$arms[-1]
  values <- matrix(values, ncol = max(length(arms), 1), dimnames = list(NULL, arms))
  if (!is.null(newdata)) {
    rows <- if (is.null(points)) rep(1, NROW(newdata)) else ifelse(complete, cumsum(complete), NA)
    values <- values[rows, , drop = FALSE]
  }
  if (is.null(arms)) as.vector(values) else values
}
