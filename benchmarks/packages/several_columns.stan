data {
  int n;
  int d;
  int K;
  matrix[n, d] y;
  real gamma;
  real sigma0;
  real nu;
  real psi;
}
parameters {
  simplex[K] w;
  row_vector[d] mu[K];
  cov_matrix[d] r[K];
}
model {
  matrix[n, K] logs;
  w ~ dirichlet(rep_vector(gamma, K));
  for (k in 1:K) {
    matrix[d, d] root = cholesky_decompose(r[k]);
    r[k] ~ wishart(nu, diag_matrix(rep_vector(1 / psi, d)));
    mu[k] ~ normal(0, sigma0);
    logs[:, k] = log(w[k]) + sum(log(diagonal(root)))
                 - rows_dot_self((y - rep_matrix(mu[k], n)) * root) / 2;
  }
  for (i in 1:n) target += log_sum_exp(logs[i]);
}
