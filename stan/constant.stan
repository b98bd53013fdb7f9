// Any compartment model, fitted to the daily or weekly counts of one outbreak. Transmission is one number, or one
// for each stated phase, and the model file's uncertain stays and shares are estimated with it.
functions {
#include functions/priors.stan
#include functions/steering.stan
#include functions/feedback.stan
#include functions/formulas.stan
#include functions/dynamics.stan
#include functions/noise.stan
#include functions/observation.stan
#include functions/delay.stan
#include functions/serology.stan
}
data {
#include blocks/epidemic_data.stan
#include blocks/evidence_data.stan

  // Priors. A family is one of stated_lpdf(); other pairs are a log-normal's median and the sd of its logarithm.
  int<lower=1> phases;
  array[W] int phase_of;
  int transmission_family;
  vector[2] transmission_prior, transmission_bounds;
  int<lower=0> U;                            // the model file's uncertain numbers
  array[U] int number_family;
  array[U] vector[2] number_prior, number_bounds;
  array[streams] int noise_family;
  array[streams] vector[2] noise_prior, noise_bounds;
  vector[streams] noise_power;               // 1 if that prior is on the overdispersion, 1/2 on its square
  vector[streams] known_noise;               // 0 unless it is fixed
  vector[2] seed_prior;

  // The model file's formulas, and the column of their values that holds each edge's rate and each stream's share.
  int<lower=1> known_values;
  int<lower=0> operations;
  matrix[S, known_values] known;
  array[operations, 3] int operation;
  array[E] int rate_column;
  array[streams] int share_column;

  // What each stream counts, and each age's share in each of its bands.
  array[streams] int measure_of;
  int<lower=1> B;
  array[streams + 1] int first_band;
  matrix[B, A] band_share;

  // The start: everyone else, and where one infection a day goes and comes from; see steady_growth().
  matrix[S, K] background, inflow, taken_from;
  matrix[E, K] leaves, enters;
  int<lower=1> passes;
  real growth;

#include blocks/constant_steering_data.stan
}
parameters {
  // Each is shifted and stretched to be about standard normal in the posterior.
  vector[phases] transmission_free;
  real seed_free, importation_free;
  vector[U] number_free;
  vector[streams] noise_free;
  matrix[A, P] ratio_free;
}
transformed parameters {
  vector[phases] transmission;               // risk of infection per contact with an infectious person
  vector[U] number;
  real seed;                                 // infections a day at the start
  real importation;                          // infections a week from abroad
  matrix[A, P] log_ratio;                    // infections per reported case
  vector[streams] noise, overdispersion;
  real importation_score;
  matrix[A, P] ratio_score;
  vector[N] expected;
  vector[surveys] prevalence;
  real log_jacobian;
  {
#include blocks/constant_steering.stan

    // Priors.
    log_ratio = normal_values(ratio_factor * ratio_score, ratio_centre, ratio_sd, ratio_at_least_one);
    importation = stated_imports + exponential_value(importation_score, mean_imports) * exp(has_cases * mean(log_ratio[:, 1]));
    for (s in 1:streams) overdispersion[s] = known_noise[s] > 0 ? known_noise[s] : pow(noise[s], noise_power[s]);

    // Dynamics.
    matrix[S, known_values + U + operations] value = formula_values(known, number, operation);
    matrix[S, E] stated_rate = fmax(value[:, rate_column], 0);
    array[rate_sets] matrix[S, E] rate;
    for (set in 1:rate_sets) rate[set] = stated_rate + known_rate[set];  // The doses' rates are known.
    matrix[S, K] ill = steady_growth(inflow, stated_rate, growth, from, leaves, enters, passes);
#include blocks/constant_scales.stan
    matrix[S, K] start = background + seeded * seed * (ill - diag_pre_multiply(ill * rep_vector(1, K), taken_from));
    matrix[A, W] log_scaling = rep_matrix(log(transmission[phase_of])', A);
    matrix[A + 1 + S * M, W] run = run_epidemic(
      start, log_scaling, rep_vector(0, 0), rep_vector(importation * import_force, S),
      rate, rate_of, contacts, school_contacts, contacts_of, age_of, share_of_age, from, spreads, drives, effect,
      edge_weight, state_weight, days, steps, days_weight, pool_weight, least_pool);

    // Expected counts.
    for (s in 1:streams) {
      matrix[A, W] events = diag_pre_multiply(value[:, share_column[s]], measured(run, measure_of[s], A, S));
      if (s == 1 && has_cases) events = events .* exp(-log_ratio * ramp);
      matrix[first_band[s + 1] - first_band[s], W] reports = band_share[first_band[s]:(first_band[s + 1] - 1)] * events;
      if (s == 1 && report_lags > 1) reports = delay_events(reports, report_share, earlier);
      if (first_count[s + 1] > first_count[s]) {
        expected[first_count[s]:(first_count[s + 1] - 1)] = to_vector(reports)[cell[first_count[s]:(first_count[s + 1] - 1)]];
      }
    }
    if (surveys > 0) {
      prevalence = 1 - survey_weights * to_vector(never_infected(
        first_never, measured(run, first_infections, A, S), start * state_weight[:, naive_pool], measured(run, naive_pool, A, S)));
    }
  }
}
model {
  // Priors.
  for (phase in 1:phases) transmission[phase] ~ stated(transmission_family, transmission_prior);
  for (u in 1:U) number[u] ~ stated(number_family[u], number_prior[u]);
  for (s in 1:streams) noise[s] ~ stated(noise_family[s], noise_prior[s]);
  seed ~ lognormal(log(seed_prior[1]), seed_prior[2]);
  importation_score ~ std_normal();
  to_vector(ratio_score) ~ std_normal();

  // Likelihood.
  for (s in 1:streams) {
    int first = first_count[s], last = first_count[s + 1] - 1;
    if (last >= first) count[first:last] ~ counts(expected[first:last], overdispersion[s], width[first:last]);
  }
  if (surveys > 0) target += serology_log_lik(prevalence, tested, positive, sensitivity, specificity);

  target += log_jacobian;  // of the sampling tricks
}
