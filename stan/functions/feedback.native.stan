// feedback.hpp defines these. The first returns the plan, which only run_epidemic() can read, and three rows: the two
// parts of first_weeks, each in its first column, and the log Jacobians.
// The second returns the log effect, and the log of its remaining variance.
tuple(matrix, matrix) steering_plan(
  matrix step_noise, row_vector reporting_variance, row_vector age_variance, real age_step_sd, vector overdispersion,
  real importation, matrix ratio, matrix weekly_log_ratio, vector more_infected, matrix log_chance, real log_usual,
  matrix move, matrix surprise_size, data real log_first, data array[] matrix rough_size,
  data array[] matrix rough_weight, data array[] matrix rough_wanted, data matrix rough_age_level,
  data matrix rough_offset, data matrix rough_own, data matrix rough_drain, data matrix rough_carry,
  data matrix rough_log_chance, data matrix rough_share, int chances, int rough_ratios, data matrix rough_mixing,
  data matrix rough_reach, data array[] matrix rough_depleted, data row_vector rough_shared_level,
  data row_vector rough_local, data matrix rough_response, data matrix rough_reports, data matrix rough_seen,
  data matrix rough_miss, data vector rough_delay, data array[] int quiet, data matrix rough_total,
  data matrix rough_imported);
matrix reporting_effect(matrix reports, row_vector noise, row_vector variance, real overdispersion,
                        data matrix rough_reports, data matrix rough_seen, data matrix rough_miss);
