// drifting_feedback.stan, by way of functions/feedback.hpp.
tuple(matrix[8 * A + 10, W], matrix[3, W]) steered = steering_plan(
  step_noise, reporting_variance, age_variance, age_step_sd, overdispersion, importation, ratio, weekly_log_ratio,
  to_vector(expm1(log_ratio - rough_log_ratio)), to_matrix(log_chance, A, W), log(usual_scaling), move, surprise_size,
  log(first_scaling_prior[1]), rough_size, rough_weight, rough_wanted, rough_age_level, rough_offset, rough_own,
  rough_drain, rough_carry, rough_log_chance, rough_share, C, rough_ratios, rough_mixing, rough_reach, rough_depleted,
  rough_shared_level, rough_local, rough_response, rough_reports, rough_seen, rough_miss, rough_delay, quiet,
  rough_total, rough_imported);
matrix[8 * A + 10, W] plan = steered.1;
vector[2] first_weeks = steered.2[1:2, 1];
log_jacobian += sum(steered.2[3]);
