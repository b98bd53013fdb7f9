/*
 * A Kalman filter for the log of weekly counts. Its state is the level and its growth beyond the season's.
 *
 * Each week's count is predicted from the weeks before, and its error has heavy tails. So the same filter gives the
 * likelihood when it is fed the counts, and a forecast when it is fed random shocks.
 */

/**
 * Carry one series through some weeks.
 *
 * @param state    level, growth, their variances and covariance, the recent excess over a usual wave, and the volatility
 * @param given    each week's log count, or with `ahead` its shock
 * @param known    1 in the weeks that have one
 * @param context  by week: the season's growth; a holiday's effect; the weight of earlier years; their level; a level
 *                 above their peaks; the weight of that ceiling; how much of it they had reached; the log of the
 *                 total, for a share; and the variance that a nowcast adds
 * @return         the predicted log counts, then the variances of their errors, then the last state
 */
vector filtered(vector state, row_vector given, data row_vector known, data int ahead, data matrix context,
                real persistence, real growth_sd, real jump_sd, real noise_sd, real count_unit,
                real season_weight, real holiday_weight, real reversion, real drag, real lasting_drag,
                real tail_weight, real volatility_rate) {
  int W = cols(given);
  real growth_variance = square(growth_sd), jump_variance = square(jump_sd), noise_variance = square(noise_sd);
  real level = state[1], growth = state[2], level_var = state[3], growth_var = state[4], covariance = state[5];
  real recent_excess = state[6], volatility = state[7];
  vector[W] prediction, variance;
  for (w in 1:W) {
    real season = context[1, w], holiday = context[2, w], trust = context[3, w], usual_level = context[4, w];
    real ceiling = context[5, w], firmness = context[6, w], usual_fill = context[7, w];
    real log_base = context[8, w], nowcast_variance = context[9, w];

    // Growth fades, and the faster the higher this wave stands and has stood.
    // A high wave also moves more steadily than a low one.
    real calm = 1;
    growth *= persistence;
    if (firmness > 0) {
      real fill = inv_logit(level - ceiling), excess = firmness * (fill - usual_fill);
      calm = exp(0.3 - firmness * fill);
      recent_excess = fma(0.92, recent_excess, 0.08 * excess);
      growth -= fma(drag, excess, lasting_drag * recent_excess);
    }
    real kept = 1 - reversion * trust, carried = persistence * kept * covariance;
    level = fma(kept, level - usual_level, usual_level) + fma(season_weight, season, growth);
    growth_var = fma(square(persistence), growth_var, calm * growth_variance);
    level_var = fma(square(kept), level_var, 2 * carried) + fma(calm, jump_variance, growth_var);
    covariance = carried + growth_var;

    real mean_log = fma(holiday_weight, holiday, level);
    real error_variance = level_var + noise_variance + nowcast_variance + count_unit * inv_logit(-mean_log - log_base);
    prediction[w] = mean_log;
    variance[w] = error_variance * volatility;
    if (known[w] > 0) {
      real error = ahead ? given[w] * sqrt(error_variance * volatility) : given[w] - mean_log;
      real gain = level_var / error_variance, growth_gain = covariance / error_variance, size = square(error) / error_variance;
      real robust_error = error * inv_sqrt(1 + 0.12 * size / volatility);  // A huge error may be a fault in the reports.
      level = fma(gain, robust_error, level);
      growth = fma(growth_gain, robust_error, growth);
      growth_var -= growth_gain * covariance;
      level_var -= gain * level_var;
      covariance -= gain * covariance;
      // Large errors come in spells.
      volatility += volatility_rate * (0.3 + 0.7 * (tail_weight + 1) * size / (tail_weight - 2 + size / volatility) - volatility);
    }
  }
  return append_row(append_row(prediction, variance), [level, growth, level_var, growth_var, covariance, recent_excess, volatility]');
}

/** The state before the first count. */
vector first_state(real level) {
  return [level, 0, 0.3, 0.05, 0, 0, 1]';
}

/** The state at the end of a `run` of filtered(). */
vector last_state(vector run) {
  return tail(run, 7);
}

/** The weighted log-likelihood of a run's prediction errors, which are Student's t, without its constant. */
real prediction_log_lik(data row_vector log_count, vector run, data row_vector weight, real tail_weight) {
  int W = cols(log_count);
  vector[W] error = log_count' - run[1:W], scale = (tail_weight - 2) * run[(W + 1):(2 * W)];
  return sum(weight) * (lgamma((tail_weight + 1) / 2) - lgamma(tail_weight / 2))
         - weight * (log(scale) + (tail_weight + 1) * log1p(square(error) ./ scale)) / 2;
}

/** The log counts of a run that was fed these shocks. */
row_vector simulated_log_counts(vector run, row_vector shock) {
  int H = cols(shock);
  return run[1:H]' + shock .* sqrt(run[(H + 1):(2 * H)])';
}
