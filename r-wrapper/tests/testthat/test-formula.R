skip_without_python()

test_that("controls mean what they mean in lm()", {
  shift <- 3
  outside <- sin(seq_len(nrow(panel)))
  data <- cbind(panel, log.age = log(panel$age), `in \`years\` (%) | é` = panel$age^3, `1` = panel$w)
  controls <- alist(
    factor(a) + sector, age + I(age^2), log(age + shift), poly(age, 3), splines::bs(age, df = 5), splines::ns(age, 3),
    x * sector, x:sector, x:flag, x * flag, sector / x, (x + age + w)^2, poly(age, 2):sector, log.age, outside,
    scale(age), cut(age, 4), I(sector == "mill"), I(sector != 'it\'s "so"'), x + age - age, 1, cbind(x, age)
  )
  for (terms in c(controls, as.name(names(data)[ncol(data) - 1]), quote(`1`))) {
    ours <- least_squares(eval(bquote(y ~ dose | 1 | .(terms))), data)
    reference <- lm(eval(bquote(y ~ dose + .(terms))), data)
    expect_equal(coef(ours)[[1]], coef(reference)[["dose"]], tolerance = 1e-7, label = deparse1(terms))
  }
})

test_that("the dot stands for the columns that nothing else uses", {
  data <- panel[c("y", "treat", "age", "x", "sector", "w", "a", "b")]
  named <- quick(y ~ treat | x + age + sector, weights = w)
  expect_same_fit(quick(y ~ treat | x + ., data, weights = w), named)
  expect_same_fit(quick(y ~ treat | x | . - w - a, data), quick(y ~ treat | x + age + sector))
  expect_error(quick(y ~ treat | x + . - sectr, data), "Did you mean sector", class = "mwcausal_formula_error")
})

test_that("variables come from the formula's environment, also without data", {
  fit <- with(panel, mwcausal(y ~ treat | x + age, cluster = ~ a + b, n_boot = 200, seed = 1))
  expect_same_fit(fit, quick())
  expect_same_fit(quick("y ~ treat | x + age"), fit)
})

test_that("poly() and bs() around a moderator set the basis, and are plain controls for a dose", {
  expect_same_fit(quick(y ~ treat | poly(x, 2) | age), quick(basis = polynomial(2)))
  expect_same_fit(quick(y ~ treat | splines::bs(x, df = 4) | age), quick(basis = bspline(5)))
  expect_length(coef(quick(y ~ treat | splines::bs(x, knots = c(-0.3, 0.4), degree = 1) + age)), 4)
  expect_identical(quick(y ~ dose | splines::ns(x, 3) + age)$continuous, "dose")
  expect_error(quick(y ~ treat | splines::ns(x, 3) + age), "has 3 columns", class = "mwcausal_formula_error")
})

test_that("relevel() chooses the reference arm", {
  data <- transform(panel, arm = factor(sector, labels = c("control", "low", "high")))
  expect_identical(quick(y ~ arm | 1 | x, data)$arms[1], "control")
  expect_identical(quick(y ~ relevel(arm, "high") | 1 | x, data)$arms[1], "high")
})

test_that("a factor of numbers is coded as the numbers are", {
  expect_same_fit(quick(y ~ factor(treat + 1) | x + age), quick())
})

test_that("a formula that cannot be meant is refused with its cause", {
  causes <- list(
    "no bar" = y ~ treat + x, "more than two bars" = y ~ treat | x | age | w, "two sides" = ~ treat | x,
    "Did you mean age" = y ~ treat | x + agee, "also appears" = y ~ treat | x + I(treat * age),
    "also appears" = y ~ treat | x + log(y + 10), "one variable" = y ~ treat + dose | x,
    "offset" = y ~ treat | x + offset(w), "inside parentheses" = y ~ treat | x + (1 | a),
    "interaction" = y ~ treat | x:age + w
  )
  for (k in seq_along(causes)) expect_error(quick(causes[[k]]), names(causes)[k], class = "mwcausal_formula_error")
  expect_error(quick(y ~ treat | x + t), "not a column", class = "mwcausal_data_error")
})
