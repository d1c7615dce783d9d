# Regression tests for clustering samplers, by the exactcheck command line.
#
# Copy this file into tests/testthat/, and add jsonlite to Suggests. The tests are skipped where
# `exactcheck` is not on the PATH, unless the environment variable EXACTCHECK gives its full path.
#
# The expectations take the model in one of two ways:
#   problem                  a built-in one, such as "dp-normal"; specs may override its own
#   data, prior, likelihood  a vector, matrix or data frame with a row for each item, and specs;
#                            or `model`, a model file, in place of the specs
# A trace may also be checked against its Stan program: `model` is then the .stan file, and `data`
# is Stan's list. A fit by brms needs neither.
# `options` are further flags, and the result is the JSON of `exactcheck check`, invisibly.

# A built-in problem: its `data`, and the specs `prior` and `likelihood`.
exactcheck_problem <- function(name) {
  found <- exactcheck_run(c("problem", name, "--json"))
  colnames(found$data) <- found$columns
  list(data = drop(found$data), prior = found$prior, likelihood = found$likelihood)
}

# Expect that a sampler keeps the exact posterior, in short chains from exact draws.
#
# `step` takes labels that count from 1, and returns them after one sweep. They go to an argument
# called z, labels or start, or else to the first that is free. Others are filled in by name:
#   data    the data
#   sweeps  run this many, and return a matrix with a row of labels for each
#   state   with `sweeps`: the start's weights, parameters and hyperparameters
# It may return a list of its `labels` and any settings and parameters, which are then tested too.
# Each is named as in `state`, and has the sweeps first if there are `sweeps`, and then the slots.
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
    runs <- lapply(seq_len(chains), function(chain) {
      given <- list(data = study$data, sweeps = sweeps, state = states$states[[chain]])
      exactcheck_chain(step, starts[chain, ], given, close_gaps)
    })
    draws <- do.call(rbind, lapply(runs, `[[`, "labels"))
    rest <- exactcheck_rest(lapply(runs, `[[`, "rest"))
    table <- cbind(chain = rep(seq_len(chains), each = sweeps), draws, rest$columns)
    exactcheck_write_chain(table, files[3])
    result <- exactcheck_run(c(
      "check", study$arguments, files[3], "--json", rest$flags,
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
  exactcheck_expect(result, label, is.null(c(problem, prior, model)))
}

# Expect that a trace matches the posterior, on up to 50,000 items.
#
# `trace` is a matrix or data frame with a row for each draw, a coda `mcmc` or `mcmc.list`, a list
# of these, a fit by RStan, CmdStanR or brms, or a function that returns one; a function may take
# the `data`, and is seeded for you.
# `variable` names the labels among other columns. `hyperparameters` names the columns of random
# settings, as in c(theta = "alpha"), and `parameters` those of the clusters, as in
# c(weights = "p", mean = "mu", precision = "tau"). With all of those it needs no labels.
# If the trace has a log density, as in Stan's lp__, the stated model is held against that first.
# `log_density` names its column, if that is not a usual one.
expect_posterior <- function(trace, problem = NULL, data = NULL, prior = NULL, likelihood = NULL,
                             model = NULL, warmup = 0, variable = NULL, hyperparameters = NULL,
                             seed = 1, tolerance = 0.05, false_alarm_rate = 0.001,
                             options = character(), independent = FALSE, parameters = NULL,
                             log_density = NULL) {
  label <- deparse(substitute(trace))[1]
  flags <- exactcheck_flags(
    warmup = warmup, variable = variable, tolerance = tolerance,
    hyperparameter = exactcheck_named(hyperparameters), parameter = exactcheck_named(parameters),
    false_alarm_rate = false_alarm_rate, log_density = log_density
  )
  options <- c(options, flags, if (independent) "--independent")
  result <- exactcheck_trace(trace, problem, data, prior, likelihood, model, seed, options)
  exactcheck_expect(result, label, is.null(c(problem, prior, model)))
}

# Expect that the error of these very draws is under the tolerance, whether or not they have mixed.
#
# `trace` is as above. `weights` or `log_weights` names a column that weights the draws, and
# `weights = FALSE` says that none does.
expect_accurate <- function(trace, problem = NULL, data = NULL, prior = NULL, likelihood = NULL,
                            model = NULL, warmup = 0, variable = NULL, weights = NULL,
                            log_weights = NULL, seed = 1, tolerance = 0.05,
                            false_alarm_rate = 0.001, options = character(),
                            hyperparameters = NULL, parameters = NULL, log_density = NULL) {
  label <- deparse(substitute(trace))[1]
  flags <- exactcheck_flags(
    warmup = warmup, variable = variable, tolerance = tolerance, log_weights = log_weights,
    weights = if (!isFALSE(weights)) weights, false_alarm_rate = false_alarm_rate,
    hyperparameter = exactcheck_named(hyperparameters), parameter = exactcheck_named(parameters),
    log_density = log_density
  )
  options <- c(options, flags, if (isFALSE(weights)) "--no-weights")
  result <- exactcheck_trace(trace, problem, data, prior, likelihood, model, seed, options)
  heading <- sprintf("exactcheck on %s: %s", label, toupper(result$accuracy))
  assumed <- exactcheck_assumed(result, is.null(c(problem, prior, model)))
  lines <- c(heading, sprintf("  - %s", c(result$accuracy_reasons, assumed, result$next_step)))
  exactcheck_report(result$accuracy == "accurate", lines, result, label)
}

exactcheck_trace <- function(trace, problem, data, prior, likelihood, model, seed, options) {
  exactcheck_program() # A test that is skipped never makes its trace.
  if (is.null(c(problem, likelihood, model)) && inherits(trace, "brmsfit")) {
    data <- lapply(brms::standata(trace), unclass)
    model <- tempfile(fileext = ".stan")
    on.exit(unlink(model), add = TRUE)
    writeLines(brms::stancode(trace), model)
  }
  study <- exactcheck_study(problem, data, prior, likelihood, model, options)
  on.exit(unlink(study$folder, recursive = TRUE), add = TRUE)
  restore <- exactcheck_seed(seed)
  on.exit(restore(), add = TRUE)
  trace <- if (is.function(trace)) exactcheck_call(trace, NULL, list(data = study$data)) else trace
  files <- exactcheck_write_trace(trace, study)
  arguments <- c("check", study$arguments, files, "--json", exactcheck_flags(seed = seed))
  result <- exactcheck_run(arguments)
  # The folder is about to go, so a command in the advice names its files without it.
  result$next_step <- gsub(paste0(study$folder, "/"), "", result$next_step, fixed = TRUE)
  result
}

exactcheck_write_trace <- function(trace, study) {
  if (inherits(trace, "brmsfit")) trace <- trace$fit
  if (inherits(trace, "CmdStanFit")) trace <- trace$draws()
  if (inherits(trace, c("stanfit", "draws_array"))) {
    file <- file.path(study$folder, "fit.rds")
    saveRDS(trace, file)
    return(file)
  }
  chains <- if (is.list(trace) && !is.data.frame(trace)) unclass(trace) else list(trace)
  files <- file.path(study$folder, sprintf("trace%d.csv", seq_along(chains)))
  for (j in seq_along(chains)) {
    if (length(dim(chains[[j]])) != 2) {
      stop("each chain must be a matrix, data frame or mcmc object, with a row for each draw")
    }
    draws <- if (is.data.frame(chains[[j]])) chains[[j]] else unclass(chains[[j]])[, , drop = FALSE]
    if (ncol(draws) != study$items && nrow(draws) == study$items) draws <- t(draws)
    exactcheck_write_chain(draws, files[j])
  }
  files
}

exactcheck_expect <- function(result, label, no_prior) {
  for (text in result$warnings) warning(text, call. = FALSE)
  verdict <- sprintf("exactcheck on %s: %s: %s", label, toupper(result$verdict), result$reason)
  details <- c(unlist(result$diagnosis), exactcheck_assumed(result, no_prior))
  lines <- c(verdict, sprintf("  - %s", details))
  exactcheck_report(result$verdict == "pass", lines, result, label)
}

# If the stated model is not the one that was run, nothing else is to blame.
exactcheck_report <- function(ok, lines, result, label) {
  different <- identical(result$model_match, "different")
  if (different) {
    heading <- sprintf("exactcheck on %s: the model is DIFFERENT", label)
    lines <- c(heading, sprintf("  - %s", c(result$model_reasons, result$next_step)))
  }
  testthat::expect(ok && !different, paste(lines, collapse = "\n"))
  invisible(result)
}

exactcheck_assumed <- function(result, no_prior) {
  if (no_prior && identical(result$model$prior, "dp:theta=1")) {
    "no `prior` was given, so dp:theta=1 was assumed"
  }
}

# The `labels` after each sweep from one start, and the `rest` of what the sampler returned.
exactcheck_chain <- function(step, start, given, close_gaps) {
  if ("sweeps" %in% names(formals(step))) {
    returned <- exactcheck_split(exactcheck_call(step, start, given))
    labels <- exactcheck_labels(returned$labels, given$sweeps, length(start))
    return(list(labels = labels, rest = list(returned$rest)))
  }
  rest <- vector("list", given$sweeps)
  draws <- matrix(0L, given$sweeps, length(start))
  labels <- start
  for (sweep in seq_len(given$sweeps)) {
    closed <- match(labels, sort(unique(labels)))
    retry <- function(error) {
      if (any(labels != closed)) stop(errorCondition("", class = "exactcheck_gaps"))
    }
    if (close_gaps) labels <- closed
    returned <- withCallingHandlers(exactcheck_call(step, labels, given), error = retry)
    returned <- exactcheck_split(returned)
    rest[[sweep]] <- lapply(returned$rest, function(own) {
      array(own, c(1, if (is.null(dim(own))) length(own) else dim(own)))
    })
    draws[sweep, ] <- labels <- exactcheck_labels(returned$labels, 1, length(start))[1, ]
  }
  list(labels = exactcheck_labels(draws, given$sweeps, length(start)), rest = rest)
}

# In the `rest`, a setting is named by its flag and its key, and so is a parameter.
exactcheck_split <- function(returned) {
  if (!is.list(returned) || is.null(returned$labels)) {
    return(list(labels = returned, rest = list()))
  }
  parameters <- c(returned["weights"][!is.null(returned$weights)], returned$parameters)
  rest <- c(returned$hyperparameters, parameters)
  flags <- rep(c("hyperparameter", "parameter"), lengths(list(returned$hyperparameters, parameters)))
  other <- setdiff(names(returned), c("labels", "weights", "parameters", "hyperparameters"))
  if (length(other)) stop("put `", other[1], "` in a list called parameters or hyperparameters")
  list(labels = returned$labels, rest = stats::setNames(rest, paste(flags, names(rest))))
}

# Those of all chains as `columns`, with NA for slots that some lack, and the `flags` to name them.
exactcheck_rest <- function(runs) {
  parts <- do.call(c, runs)
  found <- list(columns = NULL, flags = NULL)
  for (at in seq_along(parts[[1]])) {
    arrays <- lapply(parts, function(part) as.array(part[[at]]))
    shape <- do.call(pmax, lapply(arrays, function(own) c(dim(own)[-1], 1)))
    cells <- arrayInd(seq_len(prod(shape)), shape)
    values <- do.call(rbind, lapply(arrays, function(own) {
      wide <- matrix(NA_real_, nrow(own), nrow(cells))
      wide[, colSums(t(cells) <= c(dim(own)[-1], 1)) == length(shape)] <- own
      wide
    }))
    flag <- strsplit(names(parts[[1]])[at], " ")[[1]]
    name <- paste0("v", at, "v")
    indices <- apply(cells, 1, paste, collapse = ",")
    single <- flag[1] == "hyperparameter"
    colnames(values) <- if (single) name else sprintf("%s[%s]", name, indices)
    found$columns <- cbind(found$columns, values)
    named <- sprintf("--%s=%s=%s%s", flag[1], flag[2], name, if (single) "" else "[slot]")
    found$flags <- c(found$flags, named)
  }
  found
}

exactcheck_named <- function(columns) {
  sprintf("%s=%s", if (is.null(names(columns))) columns else names(columns), columns)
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
  wanted <- formals(f)
  if (!is.null(labels)) {
    free <- setdiff(names(wanted), c("data", "sweeps", "state"))
    if (!length(free)) stop("the sampler has no argument for the labels")
    own <- c(intersect(free[as.character(wanted[free]) == ""], c("z", "labels", "start")), free)[1]
    wanted <- wanted[names(wanted) != own]
    labels <- stats::setNames(list(unname(labels)), if (own != "...") own)
  }
  other <- setdiff(names(wanted)[as.character(wanted) == ""], c("...", names(given)))
  if (length(other) == 1 && !"data" %in% names(wanted)) given[[other]] <- given$data
  do.call(f, c(labels, given[names(given) %in% names(wanted)]))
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
  items <- NROW(data)
  if (isTRUE(grepl("[.]stan$", model))) {
    source <- file.path(folder, "data.rds")
    saveRDS(data, source)
    items <- 0 # Stan's draws are never transposed.
  } else if (is.null(problem)) {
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
  list(folder = folder, data = data, items = items, arguments = c(source, specs, options))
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
  named <- Sys.getenv("EXACTCHECK")
  program <- Sys.which(if (nzchar(named)) named else "exactcheck")
  if (nzchar(named) && program == "") {
    stop("EXACTCHECK is ", named, ", which is no program from ", getwd(), ": give its full path",
      call. = FALSE
    )
  }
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
