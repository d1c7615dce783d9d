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

test_that("without exactcheck the test is skipped", {
  Sys.setenv(EXACTCHECK = "no-such-program")
  on.exit(Sys.unsetenv("EXACTCHECK"))
  expect_true(tryCatch(expect_posterior(stop("not run"), "dp-normal"), skip = function(.) TRUE))
})
