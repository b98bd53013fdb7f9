/**
 * Negative-binomial counts. Missing cells are simply not listed.
 *
 * @param count           the count, or the lower end of a censored one
 * @param overdispersion  the coefficient of variation beyond Poisson noise
 * @param width           how far a censored count may lie above `count`; 0 for an exact one
 */
real counts_lpmf(data array[] int count, vector expected, real overdispersion, data array[] int width) {
  vector[size(count)] mu = expected + 1e-9;
  real phi = inv_square(overdispersion);
  real total = noise_log_lik(count, mu, phi);
  for (i in 1:size(count)) {
    if (width[i] > 0) {
      // Each probability is a simple multiple of the one before, so the interval's sum nests.
      real odds = mu[i] / (mu[i] + phi), nested = 1;
      for (k in 1:width[i]) {
        real above = count[i] + width[i] - k + 1;
        nested = fma(nested * odds, (phi + (above - 1)) / above, 1);
      }
      total += log(nested);
    }
  }
  return total;
}

/** Measure `m` by group and period, from the result of run_epidemic() on `A` ages and `S` groups. */
matrix measured(matrix run, int m, int A, int S) {
  return run[(A + 2 + (m - 1) * S):(A + 1 + m * S)];
}

/** The same by age. */
matrix measured_by_age(matrix run, int m, int A, data array[] int age_of) {
  if (size(age_of) == A) return measured(run, m, A, A);
  return identity_matrix(A)[:, age_of] * measured(run, m, A, size(age_of));
}

/** What a stream counts, by age and period: the weighted sum of the measures that it `uses`. */
matrix counted(matrix run, data array[] int uses, data matrix weight, data array[] int age_of) {
  matrix[rows(weight), cols(run)] total;
  for (m in 1:size(uses)) {
    if (uses[m]) {
      matrix[rows(weight), cols(run)] part = measured_by_age(run, m, rows(weight), age_of);
      if (min(weight[:, m]) != 1 || max(weight[:, m]) != 1) part = diag_pre_multiply(weight[:, m], part);
      if (sum(uses[1:m]) == 1) total = part;
      else total += part;
    }
  }
  return total;
}

/** Shares of a Poisson delay in weeks, cut off after `lags` of them. */
vector delay_shares(real mean_weeks, int lags) {
  vector[lags] lag = linspaced_vector(lags, 0, lags - 1);
  return softmax(lag * log(mean_weeks) - lgamma(lag + 1));
}

/**
 * The share never infected at the start and after each period.
 *
 * @param infections, pool  first infections, and those at risk of one at the end of each period
 */
matrix never_infected(data vector share, matrix infections, vector first_pool, matrix pool) {
  int A = rows(pool), W = cols(pool);
  matrix[A, W] hazard = 2 * infections ./ (append_col(first_pool, pool[:, 1:(W - 1)]) + pool + 1e-9);
  matrix[A, W + 1] never;
  never[:, 1] = share;
  for (w in 1:W) never[:, w + 1] = never[:, w] .* exp(-hazard[:, w]);
  return never;
}
