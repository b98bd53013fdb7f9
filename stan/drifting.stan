// Any compartment model, fitted to weekly counts and serosurveys. Transmission drifts: the mean log scaling of the
// ages is smooth but for rare jumps, and each age's departure from it is a random walk. The first stream's reports
// have a weekly effect that the ages share.
functions {
#include functions/priors.stan
#include functions/drift.stan
#include functions/whitening.stan
#include functions/steering.stan
#include functions/feedback.stan
#include functions/dynamics.stan
#include functions/noise.stan
#include functions/observation.stan
#include functions/delay.stan
#include functions/serology.stan
}
data {
#include blocks/epidemic_data.stan
#include blocks/evidence_data.stan

  // Priors. Each pair is a log-normal's median and the sd of its logarithm.
  vector[2] shared_step_prior, drift_weeks_prior, age_step_prior, first_scaling_prior, usual_scaling_prior;
  vector[2] reporting_prior, jump_prior, outlier_prior;
  real<lower=0> first_age_sd, largest_sd;
  row_vector[W] break_variance, holiday_variance;  // what known dates add to the jump and to the reporting effect
  array[streams] vector[2] overdispersion_prior;
  vector[streams] noise_floor;

  // Where infections are few, chance makes them more or fewer than the scaling would.
  int<lower=0> C;
  array[C] int chance_cell;
  vector[C] chance_sd;

  // The start: everyone else, and what one infection a day adds to them.
  matrix[S, K] background, seeding;
  vector[A] seed_cases;                      // infections a day, roughly, if the ratio were 1
  real<lower=0> seed_sd;

  // What each stream counts: a weighted sum of measures.
  int<lower=0> further;                      // streams after the first, such as admissions and deaths
  array[1 + further, M] int uses;
  array[1 + further] matrix[A, M] measure_weight;

  // A further stream has its own age bands, and on them a risk that may drift.
  int<lower=0> B, knots;
  array[further + 1] int first_band;
  matrix[B, A] band_share;                   // of each age in each band, times the highest possible risk
  vector[B] risk_centre;                     // logit of the risk over that ceiling
  matrix[B, B] level_factor, drift_factor;   // Cholesky factors of the covariances between bands
  matrix[knots, W] drift_basis;              // each knot's weight in each week; the first is the level's, and 0
  array[further] int stream_lags;            // 1 unless its delay is estimated
  array[further] vector[2] delay_prior;

  // With schools, the last stream counts the pupils and teachers who are infected at the time.
  int<lower=0, upper=1> schools;
  int<lower=0> groups;
  matrix[groups, S] members;                 // each group's share of each stratum
  matrix[groups, W] coverage;                // the share of a group that its count covers
  vector[2] school_scaling_prior, school_stay_prior;
  real<lower=0> school_step_sd;

#include blocks/drifting_steering_data.stan
}
parameters {
  // Each is shifted and stretched to be about standard normal in the posterior.
  vector[7] single_free;
  vector[streams] overdispersion_free;
  matrix[A, P] ratio_free;
  vector[further] delay_free;
  vector[schools * (W + 1)] school_free;
  matrix[B, knots] risk_free;
  matrix[A + 4, W] step_free;
  vector[C] chance_free;
}
transformed parameters {
  // Standard normal in the prior.
  vector[7] single_score;
  vector[streams] overdispersion_score;
  matrix[A, P] ratio_score;
  vector[further] delay_score;
  vector[schools * (W + 1)] school_score;
  matrix[B, knots] risk_score;
  row_vector[W] jump_score, outlier_score;
  vector[C] chance_score;

  real shared_step_sd, age_step_sd, drift_weeks, usual_scaling, reporting_sd;
  real importation;                          // infections a week from abroad
  vector[A] seed;                            // infections a day at the start
  matrix[A, P] log_ratio;                    // infections per reported case
  vector[streams] overdispersion;
  vector[further] delay_weeks;
  vector[schools * W] school_scaling;
  vector[schools] school_stay_days;
  matrix[A, W] log_scaling;                  // risk of infection per infectious contact, chance aside
  row_vector[W] log_reporting_effect;
  real last_slope;
  vector[N] expected;
  vector[surveys] prevalence;
  real log_weekly_prior, log_jacobian;
  {
    matrix[A + 2, W] step_noise;
#include blocks/drifting_steering.stan

    // Priors.
    shared_step_sd = log_normal(single_score[1], shared_step_prior);
    age_step_sd = log_normal(single_score[2], age_step_prior);
    drift_weeks = log_normal(single_score[3], drift_weeks_prior);
    usual_scaling = log_normal(single_score[4], usual_scaling_prior);
    reporting_sd = log_normal(single_score[5], reporting_prior);
    matrix[2, 2] move = drift_transition(drift_weeks);
    row_vector[W] jump_variance = rare_variance(jump_score, jump_prior, largest_sd) + break_variance;
    matrix[2, W] surprise_size = surprise_sizes(drift_weeks, shared_step_sd, jump_variance,
                                                square(first_scaling_prior[2]) + square(first_age_sd) / A);
    row_vector[W] age_variance = append_col(square(first_age_sd), rep_row_vector(square(age_step_sd), W - 1));
    row_vector[W] reporting_variance = square(reporting_sd) + rare_variance(outlier_score, outlier_prior, largest_sd)
                                       + holiday_variance;
    log_ratio = normal_values(ratio_factor * ratio_score, ratio_centre, ratio_sd, ratio_at_least_one);
    matrix[A, W] weekly_log_ratio = log_ratio * ramp, ratio = exp(weekly_log_ratio);
    importation = stated_imports + exponential_value(single_score[7], mean_imports) * exp(has_cases * mean(log_ratio[:, 1]));
    for (s in 1:streams) {
      overdispersion[s] = hypot(noise_floor[s], log_normal(overdispersion_score[s], overdispersion_prior[s]));
    }
    for (s in 1:further) delay_weeks[s] = log_normal(delay_score[s], delay_prior[s]);
    if (schools) {
      school_stay_days[1] = log_normal(school_score[1], school_stay_prior);
      vector[W] step = append_row(school_scaling_prior[2] * school_score[2], school_step_sd * school_score[3:]);
      school_scaling = school_scaling_prior[1] * exp(cumulative_sum(step));
    }

    vector[A * W] log_chance = rep_vector(0, A * W);
    if (C > 0) log_chance[chance_cell] = chance_sd .* (chance_score - chance_sd / 2);

    // Dynamics.
#include blocks/drifting_feedback.stan
#include blocks/drifting_start.stan
    seed = seed_cases .* ratio[:, 1] * exp(seed_sd * single_score[6]);
    matrix[S, K] start = background + diag_pre_multiply(seed[age_of], seeding);
    matrix[A + 1 + S * M, W] run = run_epidemic(
      start, plan, school_scaling, rep_vector(importation * import_force, S), known_rate, rate_of,
      contacts, school_contacts, contacts_of, age_of, share_of_age, from, spreads, drives, effect,
      edge_weight, state_weight, days, steps, days_weight, pool_weight, least_pool);
    log_scaling = run[1:A];

    // Expected counts.
    for (s in 1:streams) {
      int bands = s == 1 ? A : (s > 1 + further ? groups : first_band[s] - first_band[s - 1]);
      matrix[bands, W] reports;
      if (s == 1) {
        reports = counted(run, uses[1], measure_weight[1], age_of) ./ ratio;
        if (report_lags > 1) reports = delay_events(reports, report_share, earlier);
#include blocks/drifting_reporting.stan
        reports = diag_post_multiply(reports, exp(log_reporting_effect));
      } else if (s <= 1 + further) {
        int first = first_band[s - 1], last = first_band[s] - 1;
        matrix[bands, W] logit_risk = rep_matrix(risk_centre[first:last] + level_factor[first:last] * risk_score[:, 1], W)
                                      + drift_factor[first:last] * risk_score * drift_basis;
        reports = (band_share[first:last] * counted(run, uses[s], measure_weight[s], age_of)) .* inv_logit(logit_risk);
        if (stream_lags[s - 1] > 1) {
          reports = delay_events(reports, delay_shares(delay_weeks[s - 1], stream_lags[s - 1]), earlier);
        }
      } else {
        // A stock: each reported case stays in the count for an exponential time.
        reports = members * (measured(run, 1, A, S) ./ ratio[age_of]);
        if (report_lags > 1) reports = delay_events(reports, report_share, earlier);
        real stay = school_stay_days[1] / 7;
        vector[before + 1] staying = stay * (1 - exp(-1 / stay)) * exp(-linspaced_vector(before + 1, 0, before) / stay);
        reports = coverage .* delay_events(reports, staying, earlier);
      }
      if (first_count[s + 1] > first_count[s]) {
        expected[first_count[s]:(first_count[s + 1] - 1)] = to_vector(reports)[cell[first_count[s]:(first_count[s + 1] - 1)]];
      }
    }
    if (surveys > 0) {
      vector[A] first_pool = identity_matrix(A)[:, age_of] * (start * state_weight[:, naive_pool]);
      prevalence = 1 - survey_weights * to_vector(never_infected(
        first_never, measured_by_age(run, first_infections, A, age_of), first_pool, measured_by_age(run, naive_pool, A, age_of)));
    }

    // The prior of the weekly values. The mean of the ages' steps has no effect, since run[A + 1] takes it off.
    row_vector[W] departure = rep_row_vector(1.0 / A, A) * log_scaling - log(usual_scaling);
    row_vector[W] slope = expected_slopes(departure, move, surprise_size[2]);
    row_vector[W] foretold = append_col(log(first_scaling_prior[1] / usual_scaling),
                                        move[1, 1] * departure[1:(W - 1)] + move[1, 2] * slope[1:(W - 1)]);
    matrix[A, W - 1] age_step = log_scaling[:, 2:W] - log_scaling[:, 1:(W - 1)] - rep_matrix(run[A + 1, 2:W], A);
    last_slope = slope[W];
    log_weekly_prior = normal_lpdf(departure | foretold, sqrt(surprise_size[1]))
                       + normal_lpdf(log_scaling[:, 1] | run[A + 1, 1], first_age_sd)
                       + normal_lpdf(to_vector(age_step) | 0, age_step_sd)
                       + normal_lpdf(log_reporting_effect | 0, sqrt(reporting_variance));
  }
}
model {
  // Priors.
  single_score ~ std_normal();
  overdispersion_score ~ std_normal();
  to_vector(ratio_score) ~ std_normal();
  delay_score ~ std_normal();
  school_score ~ std_normal();
  to_vector(risk_score) ~ std_normal();
  jump_score ~ std_normal();
  outlier_score ~ std_normal();
  chance_score ~ std_normal();
  target += log_weekly_prior;

  // Likelihood.
  for (s in 1:streams) {
    int first = first_count[s], last = first_count[s + 1] - 1;
    if (last >= first) count[first:last] ~ counts(expected[first:last], overdispersion[s], width[first:last]);
  }
  if (surveys > 0) target += serology_log_lik(prevalence, tested, positive, sensitivity, specificity);

  target += log_jacobian;  // of the sampling tricks
}
