skip_without_python()

test_that("subset and weights work as in lm()", {
  ours <- mwcausal(y ~ dose | 1 | x + sector, panel,
    subset = age > 30, weights = w,
    estimand = "slope", method = "full", outcome_learner = "linear", treatment_learner = "linear"
  )
  reference <- lm(y ~ dose + x + sector, panel, subset = age > 30, weights = w)
  expect_equal(coef(ours)[[1]], coef(reference)[["dose"]], tolerance = 1e-8)
  expect_identical(nobs(ours), nobs(reference))
  expect_identical(row_values(ours)$row, which(panel$age > 30))
  expect_same_fit(quick(subset = -(1:7)), quick(data = panel[-(1:7), ]))
  expect_error(quick(subset = c(TRUE, FALSE)), "subset must be", class = "mwcausal_data_error")
})

test_that("columns can be given bare, quoted, as formulas or as values, also from inside a function", {
  fit <- quick(weights = w)
  expect_same_fit(quick(weights = "w", cluster = c("a", "b")), fit)
  expect_same_fit(quick(weights = ~w, cluster = panel[c("a", "b")]), fit)
  inside <- function(values) quick(weights = values, cluster = list(panel$a, panel$b))
  expect_same_fit(inside(panel$w), fit)
  expect_identical(quick(cluster = ~ a:flag)$n_clusters, c(`a:flag` = 40L))
  expect_length(quick(cluster = NULL)$n_clusters, 0)
  expect_error(quick(weights = 1:3), "has 3 values", class = "mwcausal_data_error")
  expect_error(quick(cluster = c("a", "sectr")), "Did you mean sector", class = "mwcausal_data_error")
})

test_that("a missing value of any type drops its row, and the summary counts it", {
  data <- transform(panel, kind = factor(a %% 3), count = as.integer(age), day = as.Date("2020-01-01") + round(100 * w))
  columns <- c("y", "treat", "x", "sector", "flag", "kind", "count", "day", "a", "w")
  for (k in seq_along(columns)) data[[columns[k]]][k] <- NA
  formula <- y ~ treat | x + sector + flag + kind + count + day
  fit <- quick(formula, data, weights = w)
  expect_same_fit(fit, quick(formula, data[-seq_along(columns), ], weights = w))
  expect_match(summary_text(fit), "390 used, 10 dropped")
  expect_error(quick(formula, data, na.action = na.fail), "na.action = na.omit", class = "mwcausal_data_error")
})

test_that("na.pass keeps rows, and a function of one's own is applied", {
  data <- panel
  data$age[1:5] <- NA
  expect_identical(nobs(quick(data = data, na.action = na.pass, outcome_learner = "boosting",
    nuisance = list(propensity = 0.5), method = "full"
  )), 400L)
  fill <- function(frame) replace(frame, is.na(frame), 40)
  expect_same_fit(quick(data = data, na.action = fill), quick(data = fill(data)))
  dropped <- quick(data = data, na.action = function(frame) frame[complete.cases(frame), ])
  expect_same_fit(dropped, quick(data = data))
  expect_identical(dropped$n_dropped, 5L)
})

test_that("tibbles, data.tables and labelled columns give the plain frame's fit", {
  for (package in c("tibble", "data.table", "haven")) skip_if_not_installed(package)
  formula <- y ~ treat | x + age + factor(code)
  data <- transform(panel, code = a %% 3)
  plain <- data
  plain$age[1] <- plain$code[2] <- NA
  fit <- quick(formula, plain)
  expect_same_fit(quick(formula, tibble::as_tibble(plain)), fit)
  expect_same_fit(quick(formula, data.table::as.data.table(plain)), fit)
  data$treat <- haven::labelled(data$treat, c(no = 0L, yes = 1L), label = "Treated")
  data$age <- haven::labelled_spss(replace(data$age, 1, -99), c(refused = -99), na_values = -99)
  data$code <- haven::labelled(replace(data$code, 2, haven::tagged_na("a")), c(low = 0, middle = 1, high = 2))
  expect_same_fit(quick(formula, data), fit)
})

test_that("accented labels come back as they went, in either encoding", {
  labels <- c("Bété", "Ngöni", "São Tomé")
  data <- transform(panel, group = labels[a %% 3 + 1])
  data$group[1:100] <- iconv(data$group[1:100], "UTF-8", "latin1")
  expect_identical(levels(band(quick(y ~ treat | group | x, data))$group), labels)
})

test_that("a date serves as a moderator", {
  data <- transform(panel, day = as.Date("2020-01-01") + round(age * 10))
  at <- as.Date(c("2020-10-01", "2021-03-01"))
  dated <- band(quick(y ~ treat | day, data), at = at)
  expect_identical(as.Date(dated$day), at)
  expect_equal(dated$estimate, band(quick(y ~ treat | as.numeric(day), data), at = as.numeric(at))$estimate)
})
