// The statistical forecast: damped growth with heavy-tailed shocks, around a season that earlier years show.
// A series is the log of a weekly total, or the log of one age's share of it.
functions {
#include model/trend.stan
#include reparam/variances.stan
}
data {
  int<lower=1> R, W, H;                      // series, weeks of counts, and weeks ahead
  matrix[R, W] log_count;
  matrix[R, W] weight;                       // in the likelihood; 0 where a count is missing
  vector[R] first_level;
  array[R] matrix[9, W + H] context;         // what earlier years and a nowcast say of each week; see filtered()
  int<lower=1> paths;                        // futures for each draw
  int<lower=0, upper=1> together;            // 1 for totals: they share their shocks, and the first sets the parameters

  // Python lays the parameters out in one vector, and at_x says where x lies.
  int<lower=1> D;
  int at_persistence, at_growth_sd, at_jump_sd, at_noise_sd, at_count_unit, at_season_weight, at_holiday_weight;
  int at_reversion, at_drag, at_lasting_drag, at_tail_weight, at_volatility_rate;
  vector[D] prior_mean, prior_sd;

  vector[D] shift;                           // for the sampler's speed only
  matrix[D, D] loading;
  real typical_count;
}
parameters {
  vector[D] free;                            // the sampler's coordinates, about standard normal in the posterior
}
transformed parameters {
  vector[D] z = sheared_variances(prior_mean + prior_sd .* (shift + loading * free),
                                  {at_growth_sd, at_jump_sd, at_noise_sd, at_count_unit}, typical_count);

  // Priors. Each z[at_x] is normal.
  real persistence = inv_logit(z[at_persistence]);  // the share of the growth that lasts into the next week
  real growth_sd = exp(z[at_growth_sd]), jump_sd = exp(z[at_jump_sd]), noise_sd = exp(z[at_noise_sd]);
  real count_unit = 0.5 + exp(z[at_count_unit]);    // variance over mean; above 1 where a sample is scaled up
  real season_weight = z[at_season_weight], holiday_weight = z[at_holiday_weight];
  real reversion = z[at_reversion];                 // towards the level of earlier years
  real drag = z[at_drag], lasting_drag = z[at_lasting_drag];  // on the growth of a wave that is, or has been, high
  real tail_weight = 2 + exp(z[at_tail_weight]);    // Student's degrees of freedom
  real volatility_rate = inv_logit(z[at_volatility_rate]);
}
model {
  target += normal_lpdf(z | prior_mean, prior_sd);

  // Dynamics and likelihood.
  for (r in 1:(together ? 1 : R)) {
    vector[2 * W + 7] run = filtered(
      first_state(first_level[r]), log_count[r], weight[r], 0, context[r, :, 1:W], persistence, growth_sd, jump_sd,
      noise_sd, count_unit, season_weight, holiday_weight, reversion, drag, lasting_drag, tail_weight, volatility_rate);
    target += prediction_log_lik(log_count[r], run, weight[r], tail_weight);
  }
}
generated quantities {
  array[paths] matrix[R, H] future;
  {
    array[paths] row_vector[H] shock;
    for (r in 1:R) {
      vector[2 * W + 7] past = filtered(
        first_state(first_level[r]), log_count[r], weight[r], 0, context[r, :, 1:W], persistence, growth_sd, jump_sd,
        noise_sd, count_unit, season_weight, holiday_weight, reversion, drag, lasting_drag, tail_weight, volatility_rate);
      vector[7] state = last_state(past);
      for (path in 1:paths) {
        if (r == 1 || !together) {
          // Truncated at five sds, since the exponential of a Student's t has no mean.
          for (h in 1:H) shock[path, h] = fmin(fmax(student_t_rng(tail_weight, 0, sqrt(1 - 2 / tail_weight)), -5), 5);
        }
        vector[2 * H + 7] run = filtered(
          state, shock[path], rep_row_vector(1, H), 1, context[r, :, (W + 1):(W + H)], persistence, growth_sd, jump_sd,
          noise_sd, count_unit, season_weight, holiday_weight, reversion, drag, lasting_drag, tail_weight, volatility_rate);
        future[path, r] = simulated_log_counts(run, shock[path]);
      }
    }
  }
}
