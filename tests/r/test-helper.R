# What the example package's own tests leave out. A right sampler fails with probability 0.001.
rows <- data.frame(id = 1:4, row.names = c("a b", "c", "d", "é"))
own <- list(data = rows, likelihood = "normal")
quick <- c(own, chains = 300, sweeps = 3, tolerance = 0.3, budget = 1)

test_that("a sampler with a state is given one", {
  chain <- function(start, sweeps, state, data) {
    stopifnot(all(start == state$labels), length(state$weights) == 3)
    t(vapply(seq_len(sweeps), function(sweep) {
      p <- outer(data$id, state$parameters$mean[, 1], dnorm) * rep(state$weights, each = 4)
      z <- apply(p, 1, function(weights) sample.int(3, 1, prob = weights))
      sizes <- tabulate(z, 3)
      sums <- vapply(1:3, function(j) sum(data$id[z == j]), 0)
      state$weights <<- rgamma(3, 1 + sizes)
      state$parameters$mean[, 1] <<- rnorm(3, sums / (1 + sizes), (1 + sizes)^-0.5)
      z
    }, integer(4)))
  }
  set.seed(7)
  before <- .Random.seed
  do.call(expect_invariant, c(chain, quick, prior = "finite:components=3"))
  expect_identical(.Random.seed, before)
})

test_that("a step that leaves gaps and cannot take them is given labels without", {
  step <- function(z, y) {
    stopifnot(max(z) == length(unique(z)))
    2 * crpgibbs::gibbs_sweep(z, y$id, 1, 1, 0, 1)
  }
  expect_message(do.call(expect_invariant, c(step, quick)), "without gaps")
})

test_that("what is not a pass says why", {
  expect_failure(do.call(expect_invariant, c(function(z) z, quick)), "INCONCLUSIVE.*stuck")
  expect_error(do.call(expect_invariant, c(function(z) z[-1], quick)), "must return 4 whole")
  expect_error(expect_posterior(matrix(1, 9, 4), data = 1:4, likelihood = "norm"), "unknown like")
  expect_error(expect_posterior(matrix(1, 9, 4), data = 1:4), "own `likelihood`")
})

test_that("shuffled rows keep their numbers as names, so X1, X2, X3 are in doubt", {
  shuffled <- data.frame(y = c(9, 1, 5))[c(3, 1, 2), , drop = FALSE]
  trace <- data.frame(matrix(1, 9, 3))
  expect_error(expect_posterior(trace, data = shuffled, likelihood = "normal"), "--match")
})

test_that("without exactcheck the test is skipped, unless EXACTCHECK promised it", {
  outcome <- function(...) {
    withr::local_envvar(...)
    tryCatch(expect_posterior(stop("not run"), "dp-normal"),
      skip = function(.) "skipped", error = conditionMessage
    )
  }
  expect_match(outcome(EXACTCHECK = "../bin/exactcheck"), "EXACTCHECK is ../bin.*full path")
  expect_equal(outcome(EXACTCHECK = NA, PATH = tempdir()), "skipped")
})

test_that("the data may come before the labels, and a failure says that it assumed a prior", {
  step <- function(data, z) crpgibbs::gibbs_sweep(z, data$id, 1, 1, 0, 1)
  do.call(expect_invariant, c(step, quick))
  other <- function(y, z) crpgibbs::gibbs_sweep(z, y$id, 9, 1, 0, 1)
  expect_failure(do.call(expect_invariant, c(other, quick)), "FAIL.*dp:theta=1 was assumed")
})

test_that("accuracy is that of the draws, as weighted", {
  # Two items at 0 are together with odds of 2 / sqrt(3).
  trace <- data.frame(`z[1]` = 1, `z[2]` = 1:2, weight = c(2, sqrt(3)), check.names = FALSE)
  trace <- trace[c(1, 2, 1, 2), ]
  rownames(trace) <- NULL
  judge <- function(...) {
    expect_accurate(trace,
      data = c(0, 0), prior = "dp:theta=1", likelihood = "normal:sigma=1,sigma0=1",
      tolerance = 0.01, ...
    )
  }
  expect_lt(judge(weights = "weight")$run_error, 1e-9)
  expect_failure(judge(weights = FALSE), "INACCURATE.*off by 0.036")
  expect_error(judge(), "--no-weights")
})

test_that("parameters are tested, from exact starts and in a trace without labels", {
  sampler <- function(spread) {
    function(start, sweeps, data) {
      z <- matrix(0, sweeps, 4)
      w <- mu <- matrix(0, sweeps, 2)
      for (sweep in seq_len(sweeps)) {
        sizes <- tabulate(start, 2)
        sums <- vapply(1:2, function(j) sum(data$id[start == j]), 0)
        w[sweep, ] <- proportions(rgamma(2, 1 + sizes))
        mu[sweep, ] <- rnorm(2, sums / (1 + sizes), spread * (1 + sizes)^-0.5)
        p <- outer(data$id, mu[sweep, ], dnorm) * rep(w[sweep, ], each = 4)
        z[sweep, ] <- start <- 1 + (runif(4) < p[, 2] / rowSums(p))
      }
      list(labels = z, weights = w, parameters = list(mean = mu))
    }
  }
  two <- list(prior = "finite:components=2")
  more <- c(modifyList(quick, list(chains = 1000)), two)
  expect_match(do.call(expect_invariant, c(sampler(1), more))$reason, "in weights, mean")
  expect_failure(do.call(expect_invariant, c(sampler(0.1), more)), "FAIL.* mean ")
  run <- function(data) with(sampler(1)(rep(1, 4), 8000, data), data.frame(w = weights, parameters))
  do.call(expect_accurate, c(run, own, two, list(parameters = c(weights = "w", mean = "mean"))))
})
