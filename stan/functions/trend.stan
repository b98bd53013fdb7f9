/*
 * A Kalman filter for the log of weekly counts. Its state is the level and its growth beyond the season's.
 *
 * Each week's count is foretold from the weeks before, and its error has heavy tails. So the same filter gives the
 * likelihood when it is fed the counts, and a forecast when it is fed random shocks.
 */

/**
 * Carry one series through some weeks.
 *
 * @param state    level, growth, their variances and covariance, the recent excess over a usual wave, and the volatility
 * @param given    each week's log count, or with `ahead` its shock
 * @param known    1 in the weeks that have one
 * @param context  what other years and the nowcast say of each week; trend.stan lists the rows
 * @return         the foretold log counts, then the variances of their errors, then the last state
 */
vector filtered(vector state, row_vector given, data row_vector known, data int ahead, data matrix context,
                real persistence, real growth_variance, real jump_variance, real noise_variance, real count_unit,
                real season_weight, real holiday_weight, real reversion, real drag, real lasting_drag,
                real tail_weight, real volatility_rate) {
  int W = cols(given);
  real level = state[1], growth = state[2], level_var = state[3], growth_var = state[4], both = state[5];
  real recent_excess = state[6], volatility = state[7];
  vector[W] foretold, variance;
  for (w in 1:W) {
    real season = context[1, w], holiday = context[2, w], trust = context[3, w], usual_level = context[4, w];
    real ceiling = context[5, w], firmness = context[6, w], usual_fill = context[7, w];
    real log_base = context[8, w], doubt = context[9, w];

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
    real kept = 1 - reversion * trust, carried = persistence * kept * both;
    level = fma(kept, level - usual_level, usual_level) + fma(season_weight, season, growth);
    growth_var = fma(square(persistence), growth_var, calm * growth_variance);
    level_var = fma(square(kept), level_var, 2 * carried) + fma(calm, jump_variance, growth_var);
    both = carried + growth_var;

    real mean_log = fma(holiday_weight, holiday, level);
    real spread = level_var + noise_variance + doubt + count_unit * inv_logit(-mean_log - log_base);
    foretold[w] = mean_log;
    variance[w] = spread * volatility;
    if (known[w] > 0) {
      real error = ahead ? given[w] * sqrt(spread * volatility) : given[w] - mean_log;
      real gain = level_var / spread, growth_gain = both / spread, size = square(error) / spread;
      real believed = error * inv_sqrt(1 + 0.12 * size / volatility);  // A huge error may be a fault in the reports.
      level = fma(gain, believed, level);
      growth = fma(growth_gain, believed, growth);
      growth_var -= growth_gain * both;
      level_var -= gain * level_var;
      both -= gain * both;
      // Large errors come in spells.
      volatility += volatility_rate * (0.3 + 0.7 * (tail_weight + 1) * size / (tail_weight - 2 + size / volatility) - volatility);
    }
  }
  return append_row(append_row(foretold, variance), [level, growth, level_var, growth_var, both, recent_excess, volatility]');
}
