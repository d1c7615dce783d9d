data {
  int n;
  int K;
  matrix[n, 1] y;
  real gamma;
  real kappa;
  real nu;
  real psi;
}
parameters {
  simplex[K] w;
  vector[K] mu;
  vector<lower=0>[K] r;
}
model {
  vector[K] sigma = inv_sqrt(r);
  vector[K] log_w = log(w);
  w ~ dirichlet(rep_vector(gamma, K));
  r ~ gamma(nu / 2, psi / 2);
  mu ~ normal(0, sigma / sqrt(kappa));
  for (i in 1:n) {
    vector[K] logs = log_w;
    for (k in 1:K) logs[k] += normal_lpdf(y[i, 1] | mu[k], sigma[k]);
    target += log_sum_exp(logs);
  }
}
