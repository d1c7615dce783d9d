# JAGS has no default length, so this is R2jags': 3 chains of 2,000, of which half are kept.
source("common.R")
library(rjags)

one_column <- "model {
  w ~ ddirch(gamma)
  for (k in 1:K) {
    r[k] ~ dgamma(nu / 2, psi[1, 1] / 2)
    mu[k] ~ dnorm(0, kappa * r[k])
  }
  for (i in 1:n) {
    z[i] ~ dcat(w)
    y[i, 1] ~ dnorm(mu[z[i]], r[z[i]])
  }
}"
several_columns <- "model {
  w ~ ddirch(gamma)
  for (k in 1:K) {
    r[1:d, 1:d, k] ~ dwish(psi, nu)
    mu[k, 1:d] ~ dmnorm(rep(0, d), of_mean)
  }
  for (i in 1:n) {
    z[i] ~ dcat(w)
    y[i, 1:d] ~ dmnorm(mu[z[i], 1:d], r[1:d, 1:d, z[i]])
  }
}"
data <- with(problem, list(
  y = y, n = nrow(y), K = K, gamma = rep(gamma, K), nu = nu, psi = diag(psi, ncol(y))
))
data$kappa <- problem$kappa
if (ncol(y) > 1) data <- c(data, list(d = ncol(y), of_mean = diag(problem$sigma0^-2, ncol(y))))

for_each_seed(jags.version(), function(seed) {
  seeds <- lapply(3 * seed + 0:2, function(own) {
    list(.RNG.name = "base::Mersenne-Twister", .RNG.seed = own)
  })
  text <- textConnection(if (ncol(y) > 1) several_columns else one_column)
  model <- jags.model(text, data, seeds, n.chains = 3, n.adapt = 100, quiet = TRUE)
  update(model, 1000, progress.bar = "none")
  coda.samples(model, c("z", "w", "mu", "r"), 1000, progress.bar = "none")
})
