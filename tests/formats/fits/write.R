# Writes the files beside it. Each holds draws of z for 5 items, of a scalar, and of mu for 2 slots.
library(posterior)
library(rjags)
set.seed(1)
y <- c(0.5, 1.5, 2, 4, 5)
text <- "model {
  for (i in 1:5) { z[i] ~ dcat(p); y[i] ~ dnorm(mu[z[i]], 0.3) }
  for (j in 1:2) { mu[j] ~ dnorm(2, 0.5) }
  total <- sum(mu)
}"
start <- function() {
  seeds <- lapply(1:3, function(seed) list(.RNG.name = "base::Mersenne-Twister", .RNG.seed = seed))
  jags.model(textConnection(text), list(y = y, p = c(1, 1)), seeds, n.chains = 3, quiet = TRUE)
}
monitored <- c("z", "mu", "total")
model <- start()
samples <- coda.samples(model, monitored, 30, progress.bar = "none")
chains <- lapply(samples, as.matrix)
write.csv(data.frame(chain = rep(1:3, each = 30), as.matrix(samples), check.names = FALSE),
  "expected.csv",
  row.names = FALSE
)

saveRDS(jags.samples(start(), monitored, 30, progress.bar = "none"), "jags-samples.rds")
for (form in c("array", "df", "list", "matrix", "rvars")) {
  saveRDS(get(paste0("as_draws_", form))(samples), sprintf("posterior-%s.rds", form))
}
saveRDS(setNames(chains, c("cold", "hot", "random")), "named-chains.rds", ascii = TRUE)
saveRDS(setNames(chains, c(9, 10, 11))[c(2, 3, 1)], "numbered-chains.rds")

shuffled <- as.matrix(samples)[sample(90), ]
states <- lapply(chains, function(chain) {
  lapply(1:30, function(draw) {
    row <- unname(chain[draw, ])
    list(z = as.integer(row[4:8]), theta = list(mu = row[1:2]), total = row[3], step = sum)
  })
})
saveRDS(states, "states.rds")
bugs <- list(
  sims.list = list(z = unname(shuffled[, 4:8]), mu = unname(shuffled[, 1:2])),
  sims.matrix = shuffled, sims.array = aperm(simplify2array(chains), c(1, 3, 2)),
  last.values = lapply(states, `[[`, 30), median = list(z = c(1, 1, 1, 2, 2))
)
saveRDS(list(model = model, BUGSoutput = bugs, call = quote(jags(y ~ 1))), "bugs.rds")

fits <- setNames(chains, paste0("run_", 1:3))
sampler <- compiler::cmpfun(function(z, ...) for (i in seq_along(z)) z[i] <- base::max(z) + 1i)
things <- list(as.raw(1:9), y ~ x, new.env(), asNamespace("base"), sum, 1:1e3, as.character(1:3))
save(fits, sampler, things, y, file = "workspace.RData")

frame <- data.frame(site = factor(c("a", "b", NA, "a", "b")), count = c(1L, NA, 3L, 3L, 0L))
frame$y <- scale(y)
saveRDS(frame, "scaled.rds")
