library(testthat)
library(mwcausal)

results <- as.data.frame(test_check("mwcausal", stop_on_warning = TRUE))
if (Sys.getenv("MWCAUSAL_REQUIRE_R") == "1" && any(results$skipped)) {
  stop("Skipped, though MWCAUSAL_REQUIRE_R is set: ", toString(results$test[results$skipped]))
}
