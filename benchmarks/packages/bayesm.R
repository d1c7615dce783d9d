# One chain of 2,000, as in the package's long example. Its summaries drop the first tenth.
source("common.R")

prior <- with(problem, list(
  ncomp = K, a = rep(gamma, K), Mubar = matrix(0, 1, ncol(y)), A = matrix(kappa), nu = nu,
  V = diag(psi, ncol(y))
))
for_each_seed(packageVersion("bayesm"), function(seed) {
  capture.output(fit <- bayesm::rnmixGibbs(list(y = y), prior, list(R = 2000, nprint = 0)))
  fit
})
