# Writes the files beside it. The draws are of w and mu for 2 slots, and of z for 5 items.
library(bit64)
library(coda)
library(posterior)
set.seed(1)
chain <- function() {
  w <- rbeta(30, 3, 3)
  draws <- cbind(w, 1 - w, rnorm(30, 1), rnorm(30, 4), matrix(sample(2, 150, TRUE), 30))
  colnames(draws) <- c("w[1]", "w[2]", "mu[1]", "mu[2]", sprintf("z[%d]", 1:5))
  draws
}
labelled <- replicate(3, chain(), simplify = FALSE)
chains <- lapply(labelled, function(draws) draws[, 1:4])
write.csv(do.call(rbind, labelled), "expected.csv", row.names = FALSE)
as_fit <- function(chains) mcmc.list(lapply(chains, mcmc))
fit <- as_fit(chains)
other <- as_fit(replicate(3, chain()[, 1:4], simplify = FALSE))
save(fit, other, file = "two-fits.RData")
first <- labelled[[1]]
second <- labelled[[2]]
save(first, second, file = "two-matrices.RData")

data <- data.frame(y = c(0.5, 1.5, 2, 4, 5))
stamped <- data
stamped$when <- strptime(sprintf("2024-03-0%d", 1:5), "%Y-%m-%d", "UTC")
random <- data.frame(x = rvar(matrix(rnorm(20), 4)))
tree <- as.dendrogram(hclust(dist(1.01^(1:400)), "single"))
counts <- 1:1e9
entries <- setNames(as.list(rep(1, 30000)), rep(c("a", "b"), 15000))
save(fit, data, stamped, random, tree, counts, entries, file = "cluttered.RData", compress = "xz")

pooled <- do.call(rbind, chains)
summary <- t(apply(pooled, 2, function(x) c(Mean = mean(x), Median = median(x), St.Dev. = sd(x))))
samples <- setNames(chains, paste0("chain", 1:3))
summaries <- setNames(rep(list(summary), 4), c(names(samples), "all.chains"))
saveRDS(list(samples = samples, summary = summaries), "nimble.rds")
shuffled <- pooled[sample(90), ]
means <- colMeans(pooled)
saveRDS(list(BUGSoutput = list(
  sims.array = aperm(simplify2array(chains), c(1, 3, 2)), sims.matrix = shuffled,
  sims.list = list(w = unname(shuffled[, 1:2]), mu = unname(shuffled[, 3:4])), summary = summary,
  mean = list(w = array(means[1:2]), mu = array(means[3:4]))
)), "r2jags.rds")

classes <- data.frame(
  count = as.integer64(c(3, NA, 0, -7, 2^40)), day = as.Date("2024-03-01") + c(0, 1, 1, NA, 0),
  time = as.POSIXct("2024-03-01 12:30:00", "UTC") + c(0, 0, 60, 60, 60)
)
saveRDS(classes, "classes.rds")
write.csv(classes, "classes.csv", row.names = FALSE)
saveRDS(stamped, "stamped.rds")
data$money <- structure(c(1, 2, 3, 4, 5), class = "packed")
saveRDS(data, "unknown-class.rds")
