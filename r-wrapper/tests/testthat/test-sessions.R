test_that("a fit survives saveRDS and a new R process, and Python's file format", {
  skip_without_python()
  skip_if_not_installed("callr")
  fit <- quick(y ~ treat | log(age) + factor(sector) | x)
  at <- data.frame(age = c(30, 40))
  path <- withr::local_tempfile()
  saveRDS(fit, path)
  again <- callr::r(function(path, at) mwcausal::band(readRDS(path), at), list(path, at))
  expect_identical(again, band(fit, at))
  expect_identical(format(summary(load_fit(save_fit(fit, path)))), format(summary(fit)))
  writeLines("not a fit", path)
  expect_error(load_fit(path), "not a saved", class = "mwcausal_data_error")
})

test_that("a missing Python side names the call that sets it up", {
  skip_if_not_installed("callr")
  error <- callr::r(
    function() tryCatch(mwcausal::mwcausal(weight ~ Diet | Time, ChickWeight), error = identity),
    env = c(callr::rcmd_safe_env(), RETICULATE_PYTHON = file.path(tempdir(), "absent", "python"))
  )
  expect_s3_class(error, "mwcausal_setup_error")
  expect_match(conditionMessage(error), "install_mwcausal(source)", fixed = TRUE)
})

test_that("install_mwcausal() takes a path or a git URL, and never a bare name", {
  expect_identical(pip_requirement(tempdir()), normalizePath(tempdir()))
  expect_identical(pip_requirement("https://example.org/mwcausal.git@v1"), "git+https://example.org/mwcausal.git@v1")
  expect_identical(pip_requirement("git@example.org:team/mwcausal.git"), "git+ssh://git@example.org/team/mwcausal.git")
  expect_error(install_mwcausal("no-such-folder"), "project's folder", class = "mwcausal_setup_error")
  expect_error(install_mwcausal(tempdir(), python = "no-such-python"), "No Python", class = "mwcausal_setup_error")
})
