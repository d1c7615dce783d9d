# Regression tests for clustering samplers, by the exactcheck command line.
#
# Copy this file into tests/testthat/, and add jsonlite to Suggests. The tests are skipped where
# `exactcheck` is not on the PATH and the environment variable EXACTCHECK does not name it.
#
# Both expectations take the model in one of two ways:
#   problem                  a built-in one, such as "dp-normal"; specs may override its own
#   data, prior, likelihood  a vector, matrix or data frame with a row for each item, and specs;
#                            or `model`, a model file, in place of the specs
# `options` are further flags, and the result is the JSON of `exactcheck check`, invisibly.

# A built-in problem: its `data`, and the specs `prior` and `likelihood`.
exactcheck_problem <- function(name) {
  found <- exactcheck_run(c("problem", name, "--json"))
  colnames(found$data) <- found$columns
  list(data = drop(found$data), prior = found$prior, likelihood = found$likelihood)
}

# Expect that a sampler keeps the exact posterior, in short chains from exact draws.
#
# `step` takes labels that count from 1, and returns them after one sweep. Other arguments are
# filled in by name:
#   data    the data
#   sweeps  run this many, and return a matrix with a row of labels for each
#   state   with `sweeps`: the start's weights, parameters and hyperparameters
# A slow sampler is given longer chains, up to `budget` times chains * sweeps in all.
expect_invariant <- function(step, problem = NULL, data = NULL, prior = NULL, likelihood = NULL,
                             model = NULL, chains = 5000, sweeps = 10, seed = 1, tolerance = 0.05,
                             false_alarm_rate = 0.001, budget = 30, slots = NULL, sticks = FALSE,
                             options = character()) {
  label <- deparse(substitute(step))[1]
  wanted <- names(formals(step))
  if ("state" %in% wanted && !"sweeps" %in% wanted) {
    stop("a sampler with a `state` must also take `sweeps`, so that it can carry the state along")
  }
  study <- exactcheck_study(problem, data, prior, likelihood, model, options)
  on.exit(unlink(study$folder, recursive = TRUE), add = TRUE)
  restore <- exactcheck_seed(seed)
  on.exit(restore(), add = TRUE)
  files <- file.path(study$folder, c("starts.csv", "state.json", "chains.csv"))
  most_stages <- 3

  judge <- function(chains, sweeps, close_gaps) {
    exactcheck_run(c(
      "starts", study$arguments, exactcheck_flags(output = files[1], chains = chains),
      exactcheck_flags(seed = sample.int(1e9, 1)),
      if ("state" %in% wanted) exactcheck_flags(state = files[2], slots = slots),
      if (sticks) "--sticks"
    ), json = FALSE)
    starts <- unname(as.matrix(utils::read.csv(files[1])))
    states <- if ("state" %in% wanted) {
      jsonlite::read_json(files[2], simplifyVector = TRUE, simplifyDataFrame = FALSE)
    }
    draws <- do.call(rbind, lapply(seq_len(chains), function(chain) {
      given <- list(data = study$data, sweeps = sweeps, state = states$states[[chain]])
      exactcheck_chain(step, starts[chain, ], given, close_gaps)
    }))
    exactcheck_write_chain(cbind(chain = rep(seq_len(chains), each = sweeps), draws), files[3])
    result <- exactcheck_run(c(
      "check", study$arguments, files[3], "--json",
      exactcheck_flags(
        starts = files[1], tolerance = tolerance, false_alarm_rate = false_alarm_rate / most_stages
      )
    ))
    result$gaps <- !"sweeps" %in% wanted &&
      any(apply(draws, 1, function(z) min(z) != 1 || max(z) != length(unique(z))))
    result
  }

  attempt <- function(close_gaps) {
    left <- budget * chains * sweeps
    for (stage in seq_len(most_stages)) {
      result <- judge(chains, sweeps, close_gaps)
      left <- left - chains * sweeps
      advice <- result$next_run
      if (is.null(advice) || advice$chains * advice$sweeps > left) break
      chains <- advice$chains
      sweeps <- advice$sweeps
    }
    result
  }

  # A step gets its own labels back, as they may carry meaning, unless it needs them without gaps.
  result <- tryCatch(attempt(FALSE), exactcheck_gaps = function(condition) NULL)
  if (is.null(result) || (result$verdict == "fail" && result$gaps)) {
    second <- attempt(TRUE)
    if (is.null(result) || second$verdict != "fail") {
      message("exactcheck: ", label, " needs labels without gaps, and was given them")
      result <- second
    }
  }
  exactcheck_expect(result, label)
}

# Expect that a trace matches the posterior, at any number of items.
#
# `trace` is a matrix or data frame with a row for each draw, a coda `mcmc` or `mcmc.list`, a list
# of these, or a function that returns one; a function may take the `data`, and is seeded for you.
# `variable` names the labels among other columns. `hyperparameters` names the columns of random
# settings, as in c(theta = "alpha").
expect_posterior <- function(trace, problem = NULL, data = NULL, prior = NULL, likelihood = NULL,
                             model = NULL, warmup = 0, variable = NULL, hyperparameters = NULL,
                             seed = 1, tolerance = 0.05, false_alarm_rate = 0.001,
                             options = character()) {
  label <- deparse(substitute(trace))[1]
  study <- exactcheck_study(problem, data, prior, likelihood, model, options)
  on.exit(unlink(study$folder, recursive = TRUE), add = TRUE)
  restore <- exactcheck_seed(seed)
  on.exit(restore(), add = TRUE)
  trace <- if (is.function(trace)) exactcheck_call(trace, NULL, list(data = study$data)) else trace
  chains <- if (is.list(trace) && !is.data.frame(trace)) unclass(trace) else list(trace)
  files <- file.path(study$folder, sprintf("trace%d.csv", seq_along(chains)))
  for (j in seq_along(chains)) {
    if (length(dim(chains[[j]])) != 2) {
      stop("each chain must be a matrix, data frame or mcmc object, with a row for each draw")
    }
    draws <- if (is.data.frame(chains[[j]])) chains[[j]] else unclass(chains[[j]])[, , drop = FALSE]
    if (ncol(draws) != NROW(study$data) && nrow(draws) == NROW(study$data)) draws <- t(draws)
    exactcheck_write_chain(draws, files[j])
  }
  keys <- if (is.null(names(hyperparameters))) hyperparameters else names(hyperparameters)
  result <- exactcheck_run(c(
    "check", study$arguments, files, "--json",
    exactcheck_flags(
      warmup = warmup, variable = variable, seed = seed, tolerance = tolerance,
      hyperparameter = sprintf("%s=%s", keys, hyperparameters), false_alarm_rate = false_alarm_rate
    )
  ))
  exactcheck_expect(result, label)
}

exactcheck_expect <- function(result, label) {
  for (text in result$warnings) warning(text, call. = FALSE)
  verdict <- sprintf("exactcheck on %s: %s: %s", label, toupper(result$verdict), result$reason)
  lines <- c(verdict, sprintf("  - %s", unlist(result$diagnosis)))
  testthat::expect(result$verdict == "pass", paste(lines, collapse = "\n"))
  invisible(result)
}

# The labels after each sweep from one start.
exactcheck_chain <- function(step, start, given, close_gaps) {
  if ("sweeps" %in% names(formals(step))) {
    return(exactcheck_labels(exactcheck_call(step, start, given), given$sweeps, length(start)))
  }
  draws <- matrix(0L, given$sweeps, length(start))
  labels <- start
  for (sweep in seq_len(given$sweeps)) {
    closed <- match(labels, sort(unique(labels)))
    retry <- function(error) {
      if (any(labels != closed)) stop(errorCondition("", class = "exactcheck_gaps"))
    }
    if (close_gaps) labels <- closed
    returned <- withCallingHandlers(exactcheck_call(step, labels, given), error = retry)
    draws[sweep, ] <- labels <- exactcheck_labels(returned, 1, length(start))[1, ]
  }
  exactcheck_labels(draws, given$sweeps, length(start))
}

exactcheck_labels <- function(labels, sweeps, n) {
  if (is.factor(labels)) labels <- as.integer(labels)
  if (sweeps == 1 && length(labels) == n) labels <- matrix(labels, 1)
  if (!is.numeric(labels) || !identical(dim(labels), as.integer(c(sweeps, n))) ||
    !isTRUE(all(labels == round(labels)))) {
    shape <- if (sweeps == 1) n else paste("a matrix of", sweeps, "by", n)
    stop("the sampler must return ", shape, " whole-number labels, none of them missing")
  }
  matrix(as.integer(labels), sweeps, dimnames = list(NULL, paste0("z[", seq_len(n), "]")))
}

# Call a function with the labels, if any, and those of `given` that it names. The data also go to
# one further argument without a default, whatever its name.
exactcheck_call <- function(f, labels, given) {
  wanted <- if (is.null(labels)) formals(f) else formals(f)[-1]
  other <- setdiff(names(wanted)[as.character(wanted) == ""], c("...", names(given)))
  if (length(other) == 1 && !"data" %in% names(wanted)) given[[other]] <- given$data
  do.call(f, c(if (!is.null(labels)) list(unname(labels)), given[names(given) %in% names(wanted)]))
}

exactcheck_write_chain <- function(draws, file) {
  if (is.null(colnames(draws))) colnames(draws) <- sprintf("z[%d]", seq_len(ncol(draws)))
  utils::write.csv(draws, file, row.names = FALSE, fileEncoding = "UTF-8")
}

# A folder for the files, the data as R has them, and the arguments that state the model.
exactcheck_study <- function(problem, data, prior, likelihood, model, options) {
  exactcheck_program()
  if (is.null(problem) == is.null(data)) stop("give either `problem` or `data`")
  if (is.null(problem) && is.null(c(likelihood, model))) {
    stop("give the sampler's own `likelihood`, or a `model` file")
  }
  if (is.null(data)) data <- exactcheck_problem(problem)$data
  folder <- tempfile("exactcheck")
  dir.create(folder)
  source <- sprintf("problem:%s", problem)
  if (is.null(problem)) {
    frame <- as.data.frame(if (is.null(dim(data))) data.frame(y = data) else data)
    real <- vapply(frame, is.double, TRUE)
    quoted <- which(!real)
    frame[real] <- lapply(frame[real], sprintf, fmt = "%.17g") # write.csv keeps only 15 digits.
    path <- file.path(folder, "data.csv")
    named <- .row_names_info(frame) > 0
    utils::write.csv(frame, path, quote = quoted, row.names = named, fileEncoding = "UTF-8")
    columns <- sprintf('"%s"', gsub('"', '""', names(frame)))
    reading <- exactcheck_flags(delimiter = ",", decimal = ".", columns = columns)
    source <- c(path, "--header", reading)
  }
  specs <- exactcheck_flags(prior = prior, likelihood = likelihood, model = model)
  list(folder = folder, data = data, arguments = c(source, specs, options))
}

exactcheck_flags <- function(...) {
  values <- list(...)
  unlist(lapply(names(values), function(name) {
    own <- values[[name]]
    text <- if (is.numeric(own)) sprintf("%.15g", own) else own
    sprintf("--%s=%s", gsub("_", "-", name), text)
  }))
}

# Seed R's generator, and return a function that puts it back as it was.
exactcheck_seed <- function(seed) {
  before <- globalenv()$.Random.seed
  set.seed(seed)
  function() {
    if (is.null(before)) rm(".Random.seed", envir = globalenv())
    if (!is.null(before)) assign(".Random.seed", before, envir = globalenv())
  }
}

exactcheck_program <- function() {
  program <- Sys.which(Sys.getenv("EXACTCHECK", "exactcheck"))
  testthat::skip_if(program == "", "exactcheck is not installed")
  testthat::skip_if_not_installed("jsonlite")
  program
}

# Statuses 1 and 3 are verdicts. Any other but 0 is an error, which the command has explained.
exactcheck_run <- function(arguments, json = TRUE) {
  program <- exactcheck_program()
  files <- tempfile(c("out", "err"))
  on.exit(unlink(files))
  status <- system2(program, shQuote(arguments), stdout = files[1], stderr = files[2])
  if (!status %in% c(0, 1, 3) || (json && !file.size(files[1]))) {
    said <- readLines(files[2], encoding = "UTF-8")
    stop(paste(c("exactcheck:", said), collapse = "\n"), call. = FALSE)
  }
  if (json) jsonlite::read_json(files[1], simplifyVector = TRUE)
}
