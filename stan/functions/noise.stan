/** The log-likelihood of negative-binomial counts, whose variance is mu + mu^2 / phi. */
real noise_log_lik(data array[] int count, vector mu, real phi) {
  return neg_binomial_2_lpmf(count | mu, phi);
}
