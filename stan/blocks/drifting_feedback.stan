// From the weekly noise to the `plan` from which the steps follow; see functions/feedback.stan.
row_vector[A] all_ages = rep_row_vector(1, A);
matrix[A, W] reported = count_information(rough_reports, rough_seen, overdispersion[1]);
row_vector[W] all_reported = all_ages * reported, reported_score = columns_dot_product(reported, rough_miss);
row_vector[W] trust = inv(1 + reporting_variance .* all_reported);  // what the reporting effect leaves of a week's say
matrix[8 * A + 10, W] plan;
vector[2] first_weeks;  // the slope and the curvature of the log-likelihood in the log of the first infectious
{
  // The ages are set apart by all `information`, and their total by what is `trusted`.
  matrix[A, W] information = count_information(rough_size[1], rough_weight[1], overdispersion[1]);
  matrix[A, W] trusted = diag_post_multiply(information, handed_back(trust, rough_delay, 1));
  matrix[A, W] evidence = information .* rough_wanted[1];
  row_vector[W] score = handed_back(trust .* reported_score, rough_delay, 0) .* rough_local;
  for (s in 2:pulling) {
    matrix[A, W] more = count_information(rough_size[s], rough_weight[s], overdispersion[s]);
    information += more;
    trusted += more;
    evidence += more .* rough_wanted[s];
    score += columns_dot_product(more, rough_wanted[s] - rough_age_level);
  }
  if (quiet_weeks > 0) {
    // The more infections come from abroad, the fewer the counts want of those at home.
    matrix[A, quiet_weeks] at_home = rough_total - importation * rough_imported ./ ratio[:, quiet];
    at_home = log((at_home + sqrt(square(at_home) + 0.02)) / 2.01);
    evidence[:, quiet] += information[:, quiet] .* at_home;
    score[quiet] += columns_dot_product(trusted[:, quiet], at_home);
  }

  // For the same counts, the scaling must make up for other chances and other ratios than the rough fit's.
  matrix[A, W] wanted = rough_offset + weekly_log_ratio, age_level = rough_age_level;
  row_vector[W] shared_level = rough_shared_level;
  if (C + rough_ratios > 0) {
    matrix[A, W] needed = rough_log_chance - to_matrix(log_chance, A, W);
    if (rough_ratios) {
      matrix[A, W] exposure = rough_mixing * ((rough_carry + rough_own) .* ratio) ./ (ratio .* rough_reach);
      if (rough_periods > 0) {
        matrix[A, W] pool = rep_matrix(1, A, W);
        for (p in 1:P) pool -= diag_pre_multiply(expm1(log_ratio[:, p] - rough_log_ratio[:, p]), rough_depleted[p]);
        exposure = exposure .* (pool + sqrt(square(pool) + 0.02)) / 2.01;
      }
      exposure = log(exposure);
      needed -= exposure;
      wanted += exposure;
    }
    row_vector[W] common = columns_dot_product(rough_share, needed);
    needed -= rep_matrix(common, A);
    wanted += rep_matrix(common, A);
    shared_level += common;
    age_level += needed;
    evidence += information .* needed;
  }
  array[2] matrix[A, W] ahead = ages_ahead(evidence, information, age_step_sd);
  matrix[3 * A + 1, W] apart = age_plan(step_noise[1:A], ahead[1], age_variance);

  row_vector[W] rough_departure = shared_level - log(usual_scaling);
  matrix[2, W] missed = append_row(move[1, 1] * rough_departure - append_col(rough_departure[2:W], 0), move[2, 1] * rough_departure);
  matrix[5, W + 1] filtered = total_ahead(score, all_ages * trusted, surprise_size, move, missed, rough_response);
  matrix[5, W] later = filtered[:, 1:W];
  first_weeks = [filtered[1, W + 1] - filtered[3, W + 1] * (log(first_scaling_prior[1]) - shared_level[1]), filtered[2, W + 1]]';
  row_vector[W] left = later[1], carry_gain = left .* later[3], level_gain = left .* later[4];
  matrix[A, W] gap_gain = diag_post_multiply(trusted, left .* square(rough_response[2]));
  row_vector[W] shared_offset = left .* (later[2] + rough_response[2] .* score) + sqrt(left) .* step_noise[A + 1]
                                - columns_dot_product(gap_gain, ahead[2] - age_level)
                                + carry_gain .* log(columns_dot_product(ratio, rough_carry))
                                + level_gain .* (columns_dot_product(apart[1:A], age_level) + shared_level);
  log_jacobian += sum(apart[3 * A + 1]) + sum(log(left)) / 2;  // The map from the noise to the steps is triangular.

  matrix[3 * A, W] infections = append_row(ahead[2] + wanted, append_row(rough_own .* ratio, rough_drain .* ratio));
  matrix[5, W] shared = append_row(append_row(append_row(carry_gain, level_gain), left .* later[5]), append_row(shared_offset, surprise_size[2]));
  // No week foretells the first.
  matrix[5, W] process = append_col([log(first_scaling_prior[1]), 0, 0, 0, 0]', rep_matrix(append_row(log(usual_scaling), to_vector(move)), W - 1));
  plan = append_row(append_row(infections, append_row(apart[1:(3 * A)], gap_gain)),
                    append_row(append_row(shared, process), to_matrix(log_chance, A, W)));
}
