# What the drivers share. Each is called with a folder that holds problem.json.
folder <- commandArgs(TRUE)[1]
problem <- jsonlite::read_json(file.path(folder, "problem.json"), simplifyVector = TRUE)
y <- problem$y

# `run` takes a seed and returns what its user would save.
for_each_seed <- function(version, run) {
  seconds <- vapply(problem$seeds, function(seed) {
    set.seed(seed)
    taken <- system.time(fit <- run(seed))
    saveRDS(fit, file.path(folder, sprintf("run%d.rds", seed)))
    taken[["user.self"]] + taken[["sys.self"]]
  }, 0)
  done <- list(version = jsonlite::unbox(as.character(version)), seconds = seconds)
  jsonlite::write_json(done, file.path(folder, "done.json"))
}
