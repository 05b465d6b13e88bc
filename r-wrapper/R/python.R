# Find the Python side and talk to it. Only bytes cross, because reticulate's converters corrupt missing values.

PROTOCOL <- 1L
the <- new.env(parent = emptyenv())

`%||%` <- function(x, otherwise) if (is.null(x)) otherwise else x

fail <- function(kind, ...) {
  stop(errorCondition(paste0(...), class = c(paste0("mwcausal_", kind, "_error"), "mwcausal_error")))
}

bridge <- function() {
  if (is.null(the$bridge)) the$bridge <- import_bridge()
  the$bridge
}

# Set by mwcausal.r when R runs inside Python. That Python then answers, in place of reticulate.
host <- function() getOption("mwcausal.host")

import_bridge <- function() {
  if (is.null(host()) && is.loaded(".Python", PACKAGE = "(embedding)")) {
    fail("setup", "R is running inside Python, through rpy2. Load this package there with mwcausal.r.r_package().")
  }
  remedy <- paste(
    "Run install_mwcausal(source) once, with the path or git URL of the project, and restart R;",
    "or set RETICULATE_PYTHON to a Python that has it."
  )
  module <- host() %||% tryCatch(import_module(), error = function(error) {
    cause <- strsplit(trimws(conditionMessage(error)), "\n")[[1]][1]
    fail("setup", "The Python package mwcausal could not be loaded (", cause, "). ", remedy)
  })
  if (!identical(module$PROTOCOL, PROTOCOL)) {
    fail("setup", "The R and Python packages mwcausal are from different versions. ", remedy)
  }
  module
}

import_module <- function() {
  select_python()
  module <- reticulate::import("mwcausal.r._wrapper", convert = FALSE)
  reg.finalizer(the, function(env) try(module$run_exit_hooks(), silent = TRUE), onexit = TRUE)
  list(call = module$call, PROTOCOL = reticulate::py_to_r(module$PROTOCOL))
}

select_python <- function() {
  if (reticulate::py_available() || nzchar(Sys.getenv("RETICULATE_PYTHON"))) {
    return(invisible())
  }
  if (file.exists(environment_python())) reticulate::use_virtualenv(environment_folder(), required = TRUE)
  # Otherwise reticulate offers to download a Python, which would not have the package either.
  if (!nzchar(Sys.getenv("RETICULATE_MINICONDA_ENABLED"))) {
    Sys.setenv(RETICULATE_MINICONDA_ENABLED = "FALSE")
    on.exit(Sys.unsetenv("RETICULATE_MINICONDA_ENABLED"))
  }
  reticulate::py_config()
}

is_python <- function(x) inherits(x, "python.builtin.object")

encode <- function(x) serialize(x, NULL, xdr = FALSE, version = 2)

# Frames lose the attributes that Python has no use for, and their text travels as codes.
portable <- function(x) {
  if (inherits(x, "POSIXlt")) {
    return(as.POSIXct(x))
  }
  if (is.data.frame(x)) {
    return(structure(lapply(x, portable_column), class = "data.frame"))
  }
  if (is.list(x)) lapply(x, portable) else x
}

portable_column <- function(x) {
  if (!is.character(x) || is.matrix(x)) {
    return(portable(x))
  }
  x <- as.vector(unclass(x))
  levels <- unique(x)
  structure(match(x, levels), levels = levels, class = "mwcausal_text")
}

# Run one action of mwcausal/r/_wrapper.py, and signal what it reports.
call_python <- function(action, arguments = list(), objects = list()) {
  is_object <- vapply(arguments, is_python, NA)
  returned <- send(action, encode(portable(arguments[!is_object])), c(objects, arguments[is_object]))
  reply <- unserialize(returned$reply)
  for (found in reply$warnings) {
    warning(warningCondition(found$message, class = unique(c(found$class, "mwcausal_warning"))))
  }
  if (!is.null(reply$error)) {
    stop(errorCondition(reply$error$message, class = c(reply$error$class, "mwcausal_error")))
  }
  list(value = reply$value, handle = returned$handle)
}

send <- function(action, message, objects) {
  call <- bridge()$call
  if (!is.null(host())) {
    return(list(reply = call(action, message, as.list(objects))))
  }
  returned <- call(action, message, if (length(objects)) objects else reticulate::dict())
  reply <- reticulate::py_to_r(reticulate::py_get_item(returned, 0L))
  list(reply = reply, handle = reticulate::py_get_item(returned, 1L))
}

# An R function for Python to call, with a message as its argument.
callback <- function(f) {
  bridge()
  if (is.null(host())) reticulate::r_to_py(f, convert = TRUE) else f
}

# A fit is plain data, so that it survives saveRDS(). Python's copy of the last one used is kept here.
remember <- function(state, handle) {
  the$last <- list(state = state, handle = handle)
  handle
}

handle_of <- function(fit) {
  check_fit(fit)
  if (!is.null(host())) {
    return(fit$state)
  }
  if (identical(the$last$state, fit$state)) {
    return(the$last$handle)
  }
  remember(fit$state, call_python("restore", list(state = fit$state))$handle)
}

check_fit <- function(fit) {
  if (!inherits(fit, "mwcausal")) fail("data", "Expected a fit from mwcausal(); got a ", class(fit)[1], ".")
}

new_fit <- function(action, arguments, objects = list()) {
  path <- tempfile("mwcausal", tempdir(check = TRUE))
  on.exit(unlink(path))
  reply <- call_python(action, c(arguments, state_path = path), objects)
  fit <- reply$value
  fit$state <- readBin(path, "raw", file.size(path))
  remember(fit$state, reply$handle)
  fit
}

ask <- function(fit, action, ...) call_python(action, list(...), list(fit = handle_of(fit)))$value
