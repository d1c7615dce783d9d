# RStan's defaults: 4 chains of 2,000, of which half are kept. The labels are summed out.
source("common.R")

program <- if (ncol(y) > 1) "several_columns.stan" else "one_column.stan"
kept <- file.path(dirname(dirname(folder)), paste0(program, ".rds"))
# Debian's BH package leaves Boost's headers where the system has them.
boost <- if (system.file("include", package = "BH") == "") "/usr/include"
if (!file.exists(kept)) saveRDS(rstan::stan_model(program, boost_lib = boost), kept)
model <- readRDS(kept)
data <- c(Filter(Negate(is.null), problem), n = nrow(y), d = ncol(y))

for_each_seed(rstan::stan_version(), function(seed) {
  suppressWarnings(rstan::sampling(model, data, seed = seed, refresh = 0))
})
