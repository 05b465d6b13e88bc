#' Estimate a causal curve with a multiway uniform band
#'
#' Fits a treatment effect as a function of moderators, or a dose-response curve, by cross-fitted double machine
#' learning. Its band holds along the whole curve and allows for clustering in any number of dimensions.
#'
#' @section Formula:
#' \describe{
#'   \item{`y ~ treat | x + controls`}{The effect of a treatment with two or more arms, as a function of `x`: the first
#'     term after the bar, which is a control too.}
#'   \item{`y ~ dose | controls`}{The mean outcome as a function of a continuous dose.}
#'   \item{`y ~ treat | x1 + x2 | controls`}{The moderators named outright: up to two continuous ones, and any factors.
#'     `| 1 |` gives the average effect.}
#'   \item{`y ~ dose | x | controls`}{The slope in the dose as a function of `x`.}
#' }
#' The bar does not mark fixed effects; write those as `factor(g)`. Terms mean what they do in [lm()]. `.` stands for
#' the columns that no other part of the call uses, `subset` aside. `poly()` or `bs()` around a moderator sets the
#' basis. Labelled columns from haven count as numbers unless wrapped in `factor()`, and blank text counts as missing.
#'
#' @section Conditions:
#' Errors inherit from `mwcausal_error`, and are one of `mwcausal_data_error`, `mwcausal_formula_error`,
#' `mwcausal_learner_error`, `mwcausal_setup_error` and `mwcausal_python_error`. Warnings inherit from
#' `mwcausal_warning`, and are one of `mwcausal_data_warning`, `mwcausal_overlap_warning`,
#' `mwcausal_few_clusters_warning`, `mwcausal_basis_warning`, `mwcausal_extrapolation_warning`,
#' `mwcausal_weak_instrument_warning`, `mwcausal_inference_warning` and `mwcausal_python_warning`.
#'
#' @param formula See the section below.
#' @param data A data frame, tibble or data.table. Other variables are looked up where the formula was written.
#' @param cluster The cluster dimensions: a formula such as `~ firm + year`, column names, a vector or a data frame.
#'   `~ state:year` is one dimension made of the combinations.
#' @param subset The rows to use, as in [lm()].
#' @param weights Sampling weights: a column (bare, quoted or as a one-sided formula) or a vector.
#' @param na.action [na.omit] drops incomplete rows and [na.fail] refuses them. [na.pass] keeps rows that lack only
#'   controls, for learners that accept those. Any other function is applied to the formula's columns.
#' @param estimand `"auto"`, `"cate"`, `"dose_response"`, `"slope"`, `"att"` (the effect on the treated), `"late"`,
#'   `"did"`, or a Python `Signal` made with reticulate.
#' @param basis `"auto"`, [polynomial()], [bspline()], or a patsy or formulaic design made with reticulate.
#' @param outcome_learner,treatment_learner `"auto"`, `"linear"`, `"lasso"`, `"forest"`, `"boosting"`, `"neural"`, a
#'   [learner()], or a scikit-learn estimator made with reticulate.
#' @param nuisance Known values that replace a learner, such as `list(propensity = 0.5)`. Each is a number, one number
#'   an arm, or values by row given like `cluster`. A dose's `outcome` is a `function(dose, controls)`.
#' @param instrument A binary instrument, given like `weights`. The curve is then the effect on compliers.
#' @param baseline The outcome before treatment, given like `weights`. The curve is then a difference in differences.
#' @param treated The treated level of a two-level treatment, when its labels do not show it.
#' @param reference The arm that the others are compared with. By default a level named like `"control"`, or else the
#'   first.
#' @param method `"crossfit"`, or `"full"` to train the learners on the whole sample.
#' @param n_folds,n_rep The parts in each cluster dimension, and the number of repeated splits. By default as many as
#'   the learners and the data afford.
#' @param folds Your own folds, given like `cluster`: a label for each row in each dimension, constant within a
#'   cluster. A list of formulas, data frames or matrices gives repeated splits.
#' @param inference `"robust"`; or `"paper"` or `"iid"`, which are for comparison and cover too little.
#' @param n_boot The number of bootstrap draws.
#' @param seed Fixes the folds, the learners and the bootstrap, and gives the same numbers as in Python. By default it
#'   is drawn from R's generator, so [set.seed()] works too.
#' @param n_jobs The number of worker processes; -1 for every core. The numbers do not depend on it.
#' @param progress Whether to show a progress bar. By default one appears on long fits in interactive sessions.
#' @return A list of class `mwcausal`, with `estimand`, `nobs`, `n_dropped`, `n_clusters`, `inference`, `seed` and
#'   `warnings` among its elements. It can be kept with [saveRDS()], and holds values for each row.
#' @seealso [band()], [shape_test()], [summary.mwcausal()], [plot.mwcausal()], [diagnostics()], [install_mwcausal()]
#' @examplesIf mwcausal_available()
#' # Three diets against the first, by age, with each chick a cluster.
#' fit <- mwcausal(weight ~ Diet | Time, data = ChickWeight, cluster = ~Chick, seed = 1)
#' summary(fit)
#' plot(fit)
#' @export
mwcausal <- function(formula, data = NULL, cluster = NULL, subset = NULL, weights = NULL,
                     na.action = getOption("na.action", "na.omit"), estimand = "auto", basis = "auto",
                     outcome_learner = "auto", treatment_learner = "auto", nuisance = NULL, instrument = NULL,
                     baseline = NULL, treated = NULL, reference = NULL, method = "crossfit", n_folds = NULL,
                     n_rep = NULL, folds = NULL, inference = "robust", n_boot = NULL, seed = NULL, n_jobs = NULL,
                     progress = NULL) {
  formula <- as_two_sided(formula, parent.frame())
  by_row <- c("cluster", "weights", "instrument", "baseline", "nuisance", "folds", "subset")
  given <- row_arguments(by_row, environment(), data, parent.frame())
  values <- given$values

  roles <- read_roles(formula, data, given$reserved)
  frame <- new_frame(data, environment(formula))
  single_label(frame, roles$outcome, "outcome")
  treatment_label <- single_label(frame, roles$treatment, "treatment")
  treatment <- frame$columns[[treatment_label]]
  rows <- selected_rows(values$subset, data, frame$n_rows)
  is_dose <- identical(estimand, "dose_response") || (identical(estimand, "auto") && has_many_values(treatment, rows))
  text <- python_formula(frame, roles, is_dose)
  complete <- apply_na_action(take_rows(list2DF(frame$columns), rows), na.action)
  if (is.null(treated)) reference <- reference %||% evident_reference(roles$treatment, complete$columns[[treatment_label]])

  read <- row_reader(data, frame$n_rows, rows)
  singles <- c("weights", "instrument", "baseline")
  known <- as.list(values$nuisance)
  learners <- list(outcome_learner = outcome_learner, treatment_learner = treatment_learner)
  is_own <- vapply(learners, check_learner, NA, n_jobs)
  functions <- lapply(learners[is_own], trainer)
  if (is.function(known[["outcome"]])) {
    functions$outcome <- known_outcome(known[["outcome"]])
    known[["outcome"]] <- NULL
  }
  arguments <- list(
    formula = text, data = complete$columns, missing = complete$rule,
    cluster = read(values$cluster, given$labels$cluster),
    single_columns = Map(read, values[singles], given$labels[singles], single = TRUE),
    estimand = estimand, basis = check_basis(basis), treated = treated, reference = reference,
    nuisance = known_values(known, read, frame$n_rows),
    fit_options = list(
      method = method, n_folds = n_folds, n_rep = n_rep, folds = read_folds(values$folds, read),
      inference = inference, n_boot = n_boot, seed = resolve_seed(seed), n_jobs = n_jobs,
      progress = progress %||% if (!interactive()) FALSE
    )
  )
  fit <- new_fit("fit", c(arguments, learners[!is_own]), if (length(functions)) list(functions = functions))
  if (is_dose && is.null(roles$moderators) && fit$estimand != "dose_response") {
    fail("data", "The treatment has two values in the rows used but more in the data. Drop those rows with subset=.")
  }
  with_origin(fit, match.call(), formula, frame, rows)
}

#' The second stage alone, for your own signal
#'
#' Fits the mean of a signal as a function of `x`, with a multiway uniform band. The band treats the signal as data,
#' which is right when it is Neyman-orthogonal and cross-fitted.
#'
#' @param formula `signal ~ x`, with up to two continuous variables and any factors, or `signal ~ 1`.
#' @param na.action [na.omit] drops incomplete rows and [na.fail] refuses them.
#' @inheritParams mwcausal
#' @return A fit of class `mwcausal`.
#' @examplesIf mwcausal_available()
#' band(sieve(weight ~ Time, ChickWeight, cluster = ~Chick, basis = polynomial(2), seed = 1), at = c(5, 10, 15))
#' @export
sieve <- function(formula, data = NULL, cluster = NULL, subset = NULL, weights = NULL,
                  na.action = getOption("na.action", "na.omit"), basis = "auto", inference = "robust", n_boot = NULL,
                  seed = NULL) {
  formula <- as_two_sided(formula, parent.frame())
  if (is_call_to(formula[[3]], "|")) fail("formula", "sieve() takes signal ~ x, with no bar. Did you mean mwcausal()?")
  given <- row_arguments(c("cluster", "weights", "subset"), environment(), data, parent.frame())
  frame <- new_frame(data, environment(formula))
  signal <- single_label(frame, formula[[2]], "signal")
  terms <- expand_terms(formula[[3]], setdiff(names(data), c(given$reserved, all.vars(formula[[2]]))))
  x <- unique(vapply(unlist(terms), moderator_label, "", frame = frame))
  rows <- selected_rows(given$values$subset, data, frame$n_rows)
  complete <- apply_na_action(take_rows(list2DF(frame$columns), rows), na.action)
  read <- row_reader(data, frame$n_rows, rows)
  fit <- new_fit("sieve", list(
    signal = complete$columns[signal], x = if (length(x)) complete$columns[x], missing = complete$rule,
    cluster = read(given$values$cluster, given$labels$cluster),
    weights = read(given$values$weights, given$labels$weights, single = TRUE),
    basis = check_basis(basis), inference = inference, n_boot = n_boot, seed = resolve_seed(seed)
  ))
  with_origin(fit, match.call(), formula, frame, rows)
}

# Evaluates the arguments `names` of the function running in `env`, with the data's columns in view.
row_arguments <- function(names, env, data, caller) {
  check_data(data)
  expressions <- lapply(stats::setNames(nm = names), function(name) do.call(substitute, list(as.name(name), env)))
  values <- Map(function(expression, name) argument_value(expression, env[[name]], data, caller), expressions, names)
  reserving <- setdiff(names, "subset")
  reserved <- c(unlist(lapply(expressions[reserving], all.vars)), columns_named(values[reserving]))
  list(values = values, labels = Map(argument_label, expressions, names), reserved = reserved)
}

has_many_values <- function(treatment, rows) {
  if (!is.null(rows)) treatment <- treatment[rows]
  has_three <- function(values) sum(!is.na(unique(values))) > 2
  !is.factor(treatment) && !is.character(treatment) && (has_three(utils::head(treatment, 1000)) || has_three(treatment))
}

# Python judges a factor by its labels. After relevel(), or when the labels are numbers, its order decides, as in lm().
evident_reference <- function(expression, treatment) {
  if (is.factor(treatment)) {
    used <- levels(treatment)[tabulate(treatment, nlevels(treatment)) > 0]
    if (length(used) && (is_call_to(expression, "relevel") || all(grepl("^-?[0-9.]+$", used)))) used[1]
  }
}

read_folds <- function(folds, read) {
  is_split <- function(x) inherits(x, "formula") || length(dim(x)) == 2
  is_repeated <- is.list(folds) && !is.data.frame(folds) && all(vapply(folds, is_split, NA))
  if (is_repeated) unname(lapply(folds, read, "folds")) else read(folds, "folds")
}

# What only R knows: the call, how to compute the moderators from new data, and which rows the subset chose.
with_origin <- function(fit, call, formula, frame, rows) {
  recipes <- frame$recipes[c(fit$continuous, fit$categorical)]
  fit$origin <- list(recipes = recipes, rows = rows)
  fit$call <- call
  fit$formula <- formula
  fit
}

#' Change the basis or the inference of a fit
#'
#' Uses the same signal, so no learner is trained again.
#'
#' @param object A fit.
#' @param basis,inference,n_boot As in [mwcausal()]. By default they stay as they are.
#' @param ... Not used.
#' @return A new fit.
#' @examplesIf mwcausal_available()
#' fit <- mwcausal(weight ~ I(Diet != 1) | Time, ChickWeight, cluster = ~Chick, seed = 1)
#' confint(refit(fit, basis = polynomial(1)))
#' @export
refit.mwcausal <- function(object, basis = NULL, inference = NULL, n_boot = NULL, ...) {
  refuse_dots(...)
  changes <- list(basis = check_basis(basis), inference = inference, n_boot = n_boot)
  fit <- new_fit("refit", changes, list(fit = handle_of(object)))
  for (name in c("origin", "call", "formula")) fit[[name]] <- object[[name]]
  if (!is.null(fit$call)) {
    for (name in names(Filter(Negate(is.null), changes))) fit$call[[name]] <- match.call()[[name]]
  }
  fit
}

#' Exchange fits with Python
#'
#' These use the file format of Python's `Results.save()` and `mwcausal.load()`, which runs no code on loading. Within
#' R, [saveRDS()] works too, and also keeps the call and the formula.
#'
#' @param fit A fit.
#' @param path The file.
#' @return `save_fit()` returns `path` invisibly, and `load_fit()` a fit.
#' @examplesIf mwcausal_available()
#' fit <- mwcausal(weight ~ I(Diet != 1) | Time, ChickWeight, cluster = ~Chick, seed = 1)
#' load_fit(save_fit(fit, tempfile()))
#' @export
save_fit <- function(fit, path) {
  ask(fit, "save", path = path.expand(path))
  invisible(path)
}

#' @rdname save_fit
#' @export
load_fit <- function(path) new_fit("load", list(path = path.expand(path)))
