// The statistical forecast: damped growth with heavy-tailed shocks, around a season that earlier years show.
// A series is the log of a weekly total, or the log of one age's share of it.
functions {
#include functions/trend.stan
}
data {
  int<lower=1> R, W, H;                      // series, weeks of counts, and weeks ahead
  matrix[R, W] log_count;
  matrix[R, W] weight;                       // in the likelihood; 0 where a count is missing
  vector[R] first_level;
  // By week: the season's growth; a holiday's effect; how far earlier years can be trusted; their level; a level above
  // their peaks; how firm that is; how much of it they had reached; the log of the total, for a share; and the
  // variance that a nowcast adds.
  array[R] matrix[9, W + H] context;
  vector[12] prior_mean, prior_sd;           // of the parameters below, each on the whole real line
  int<lower=1> paths;                        // futures for each draw
  int<lower=0, upper=1> together;            // 1 for totals: they share their shocks, and the first sets the parameters
  vector[12] shift;                          // for the sampler's speed only
  matrix[12, 12] loading;
  real typical_count;
}
parameters {
  vector[12] free;
}
transformed parameters {
  vector[12] raw = prior_mean + prior_sd .* (shift + loading * free);
  {
    // The counts fix the sum of the four variances far better than its parts. This shear makes that ridge straight.
    vector[4] part = [2 * raw[2] + 1, 2 * raw[3], 2 * raw[4] + 0.5, raw[5] + 0.5 - log(typical_count)]';
    raw[2:5] += (mean(part) + 2 - log_sum_exp(part)) * [0.5, 0.5, 0.5, 1]';
  }
  real persistence = inv_logit(raw[1]);      // the share of the growth that lasts into the next week
  real growth_sd = exp(raw[2]), jump_sd = exp(raw[3]), noise_sd = exp(raw[4]);
  real count_unit = 0.5 + exp(raw[5]);       // variance over mean; above 1 where counts are scaled up from a sample
  real season_weight = raw[6], holiday_weight = raw[7], reversion = raw[8], drag = raw[9], lasting_drag = raw[10];
  real tail_weight = 2 + exp(raw[11]);       // Student's degrees of freedom
  real volatility_rate = inv_logit(raw[12]);
  real log_likelihood = 0;
  for (r in 1:(together ? 1 : R)) {
    vector[2 * W + 7] run = filtered(
      [first_level[r], 0, 0.3, 0.05, 0, 0, 1]', log_count[r], weight[r], 0, context[r, :, 1:W],
      persistence, square(growth_sd), square(jump_sd), square(noise_sd), count_unit,
      season_weight, holiday_weight, reversion, drag, lasting_drag, tail_weight, volatility_rate);
    vector[W] scale = (tail_weight - 2) * run[(W + 1):(2 * W)];
    log_likelihood += sum(weight[r]) * (lgamma((tail_weight + 1) / 2) - lgamma(tail_weight / 2))
                      - weight[r] * (log(scale) + (tail_weight + 1) * log1p(square(log_count[r]' - run[1:W]) ./ scale)) / 2;
  }
}
model {
  target += normal_lpdf(raw | prior_mean, prior_sd) + log_likelihood;
}
generated quantities {
  array[paths] matrix[R, H] future;
  {
    array[paths] row_vector[H] shock;
    for (r in 1:R) {
      vector[7] state = filtered(
        [first_level[r], 0, 0.3, 0.05, 0, 0, 1]', log_count[r], weight[r], 0, context[r, :, 1:W],
        persistence, square(growth_sd), square(jump_sd), square(noise_sd), count_unit,
        season_weight, holiday_weight, reversion, drag, lasting_drag, tail_weight, volatility_rate)[(2 * W + 1):(2 * W + 7)];
      for (path in 1:paths) {
        if (r == 1 || !together) {
          // Cut off at five sds, since the exponential of a Student's t has no mean.
          for (h in 1:H) shock[path, h] = fmin(fmax(student_t_rng(tail_weight, 0, sqrt(1 - 2 / tail_weight)), -5), 5);
        }
        vector[2 * H + 7] run = filtered(
          state, shock[path], rep_row_vector(1, H), 1, context[r, :, (W + 1):(W + H)],
          persistence, square(growth_sd), square(jump_sd), square(noise_sd), count_unit,
          season_weight, holiday_weight, reversion, drag, lasting_drag, tail_weight, volatility_rate);
        future[path, r] = run[1:H]' + shock[path] .* sqrt(run[(H + 1):(2 * H)])';
      }
    }
  }
}
