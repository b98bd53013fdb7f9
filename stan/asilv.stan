// Fit lambda of the ASILV model (Mairanowski and Below 2021) to each age group's cumulative cases.
//
// The paper matches the cumulative curves, and so does this. Their errors are far from independent: cases
// that come a fortnight late leave a gap for a fortnight. So the gap is an Ornstein-Uhlenbeck process
// that starts at zero, and each observation counts only for what the one before did not predict.
functions {
  #include model/asilv.stan
}
data {
  #include data/asilv.stan
  int<lower=2> N;                           // observations
  int<lower=1, upper=T + 1> baseline;       // the time from which cases are counted
  array[N] int<lower=1, upper=T + 1> at;
  vector[N] interval_days;                  // since the observation before
  array[A] vector[N] observed;              // share of the group
  vector[A] scale;                          // of each group's observations
  vector[A] resolution;                     // one case, as a share of the group
  vector[2] decay_prior;                    // median, and sd of the log
}
parameters {
  // In per cent away from the prior's median, which is about the scale of the posterior.
  array[A] vector[P] decay_shift;
  vector<lower=0>[A] relative_noise;        // per square root of a week
  real<lower=0> memory_days;
}
transformed parameters {
  array[A] vector[P] decay;
  for (a in 1 : A) {
    decay[a] = decay_prior[1] * exp(decay_shift[a] / 100);
  }
}
model {
  vector[N] carried = exp(-interval_days / memory_days);
  vector[N] weeks = memory_days / 14 * (1 - square(carried));
  memory_days ~ lognormal(log(28), 0.5);
  relative_noise ~ lognormal(log(0.03), 1);
  for (a in 1 : A) {
    vector[T + 1] curve = per_infection * asilv_infections(decay[a], phase, step_days, growth, log_factor,
                                                           start_phase, started, unprotected[a], span[a],
                                                           vaccination[a]);
    vector[N] gap = observed[a] - (curve[at] - curve[baseline]);
    decay_shift[a] ~ normal(0, 100 * decay_prior[2]);
    target += normal_lpdf(gap | carried .* append_row(0, head(gap, N - 1)),
                          sqrt(square(relative_noise[a] * scale[a]) * weeks + square(resolution[a])));
  }
}
