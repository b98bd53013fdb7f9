/*
 * log transmission[age, week] = drift + offset.
 *
 * The offset is a linear predictor. Each of its terms, such as demographic noise, is some columns of its design matrix.
 *
 * The drift has a level, which is its mean over the ages, and each age's departure from that level, which is a random
 * walk. The level is a Matern 3/2 process that returns to its usual value, plus jumps, nearly all of them tiny. The
 * process has a slope, which a Kalman filter integrates out (Hartikainen and Sarkka 2010). So each week's level has
 * one random part: the innovation, by which it differs from its prediction from the weeks before.
 */

/** The design matrix, in compressed sparse row form, times the coefficients; by age and period. */
matrix linear_predictor(vector coefficient, int A, int W, data vector value, data array[] int column,
                        data array[] int row_start) {
  vector[A * W] total = rep_vector(0, A * W);
  if (rows(value) > 0) total = csr_matrix_times_vector(A * W, rows(coefficient), value, column, row_start, coefficient);
  return to_matrix(total, A, W);
}

/** The weekly transition matrix of the level's departure from its usual value and its slope, for a length scale. */
matrix drift_transition(real weeks) {
  real rate = sqrt(3) / weeks;
  return exp(-rate) * [[1 + rate, 1], [-square(rate), 1 - rate]];
}

/**
 * The Kalman filter of the slope, given the levels.
 *
 * @param slope_sd     the stationary sd of the slope
 * @param first_prior  of the transmission in the first week, around which each of the `A` ages has `first_age_sd`
 * @return             two rows: each week's innovation variance, and the Kalman gain of the slope
 */
matrix drift_filter(real weeks, real slope_sd, row_vector jump_variance, data vector first_prior,
                    data real first_age_sd, int A) {
  int W = cols(jump_variance);
  matrix[2, 2] transition = drift_transition(weeks), stationary = square(slope_sd) * [[square(weeks) / 3, 0], [0, 1]];
  matrix[2, 2] process = stationary - transition * stationary * transition';
  real on_level = square(transition[1, 2]), on_both = transition[1, 2] * transition[2, 2], on_slope = square(transition[2, 2]);
  row_vector[W] variance = jump_variance + process[1, 1], gain = rep_row_vector(0, W);
  real slope_variance = square(slope_sd);    // given the levels so far
  variance[1] = square(first_prior[2]) + square(first_age_sd) / A;
  for (w in 2:W) {
    real covariance = fma(on_both, slope_variance, process[1, 2]);
    variance[w] = fma(on_level, slope_variance, variance[w]);
    gain[w] = covariance / variance[w];
    slope_variance = fma(on_slope, slope_variance, process[2, 2]) - gain[w] * covariance;
  }
  return append_row(variance, gain);
}

/** The level of the drift, less its usual value. */
row_vector drift_departure(matrix log_drift, real usual) {
  return rep_row_vector(1.0 / rows(log_drift), rows(log_drift)) * log_drift - log(usual);
}

/** The filtered mean of the slope after each week's `departure`. `kalman` is the result of drift_filter(). */
row_vector drift_slope(row_vector departure, matrix transition, matrix kalman) {
  int W = cols(departure);
  row_vector[W] slope = rep_row_vector(0, W);
  row_vector[W - 1] before = departure[1:(W - 1)], gain = kalman[2, 2:W];
  row_vector[W - 1] added = transition[2, 1] * before + gain .* (departure[2:W] - transition[1, 1] * before);
  row_vector[W - 1] kept = transition[2, 2] - transition[1, 2] * gain;
  for (w in 2:W) slope[w] = fma(kept[w - 1], slope[w - 1], added[w - 1]);
  return slope;
}

/**
 * The prior density of the drift.
 *
 * Each age's weekly change is a `shared_step` plus a normal step of its own. The mean of the own steps has no effect,
 * since the level's prior decides the mean change. So the shared step is an auxiliary variable that integrates out.
 */
real drift_lpdf(matrix log_drift, row_vector shared_step, real usual, real weeks, matrix kalman,
                data vector first_prior, data real first_age_sd, real age_step_sd) {
  int A = rows(log_drift), W = cols(log_drift);
  matrix[2, 2] transition = drift_transition(weeks);
  row_vector[W] departure = drift_departure(log_drift, usual), slope = drift_slope(departure, transition, kalman);
  row_vector[W] prediction = append_col(log(first_prior[1] / usual),
                                        transition[1, 1] * departure[1:(W - 1)] + transition[1, 2] * slope[1:(W - 1)]);
  matrix[A, W - 1] age_step = log_drift[:, 2:W] - log_drift[:, 1:(W - 1)] - rep_matrix(shared_step[2:W], A);
  return normal_lpdf(departure | prediction, sqrt(kalman[1]))
         + normal_lpdf(log_drift[:, 1] | shared_step[1], first_age_sd) + normal_lpdf(to_vector(age_step) | 0, age_step_sd);
}
