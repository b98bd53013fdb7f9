// blocks/drifting_feedback.stan and drifting_reporting.stan on whole arrays, under the same names.
#include functions/filters.hpp

namespace native {

inline Array count_information(Array size, Array weight, Array overdispersion) {
  return weight / (overdispersion * overdispersion + 1 / size);
}

inline Array handed_back(Array reported, Array share, double after_the_end) {
  Array sum = share.part(0) * reported;
  for (int lag = 1; lag < share.rows; ++lag) sum = sum + share.part(lag) * later(reported, lag, after_the_end);
  return sum;
}

inline Array softly_positive(Array x) { return (x + sqrt(x * x + 0.02)) / 2.01; }

// What the first stream's counts say of each week.
struct Reports {
  Array reported, score, trust;
  Reports(Array size, Array seen, Array miss, Array overdispersion, Array variance)
      : reported(count_information(size, seen, overdispersion)), score(total(reported * miss)),
        trust(1 / (1 + variance * total(reported))) {}
};

// The columns of `some` at their `places` among W, counted from 1, and `fill` elsewhere.
inline Array scattered(Array some, const std::vector<int>& places, int W, double fill) {
  const Array all(some.rows, W, false);
  all.values() = fill;
  for (size_t i = 0; i < places.size(); ++i) all.values().col(places[i] - 1) = some.values().col(i % some.cols);
  return all;
}

template <typename Scalar>
auto steering_plan(
    Array step_noise, Array reporting_variance, Array age_variance, Array age_step_sd, Array overdispersion,
    Array importation, Array ratio, Array weekly_log_ratio, Array more_infected, Array log_chance, Array log_usual,
    Array move, Array surprise_size, double log_first, const std::vector<Eigen::MatrixXd>& rough_size,
    const std::vector<Eigen::MatrixXd>& rough_weight, const std::vector<Eigen::MatrixXd>& rough_wanted,
    Array rough_age_level, Array rough_offset, Array rough_own, Array rough_drain, Array rough_carry,
    Array rough_log_chance, Array rough_share, int chances, int rough_ratios, Array rough_mixing, Array rough_reach,
    const std::vector<Eigen::MatrixXd>& rough_depleted, Array rough_shared_level, Array rough_local,
    Array rough_response, Array rough_reports, Array rough_seen, Array rough_miss, Array rough_delay,
    const std::vector<int>& quiet, Array rough_total, Array rough_imported, std::ostream*) {
  const int A = ratio.rows, W = ratio.cols;
  const Reports reports(rough_reports, rough_seen, rough_miss, overdispersion.part(0), reporting_variance);
  Array information = count_information(rough_size[0], rough_weight[0], overdispersion.part(0));
  Array trusted = information * handed_back(reports.trust, rough_delay, 1), evidence = information * Array(rough_wanted[0]);
  Array score = handed_back(reports.trust * reports.score, rough_delay, 0) * rough_local;
  for (size_t s = 1; s < rough_size.size(); ++s) {
    const Array more = count_information(rough_size[s], rough_weight[s], overdispersion.part(s)), asked = rough_wanted[s];
    information = information + more, trusted = trusted + more, evidence = evidence + more * asked;
    score = score + total(more * (asked - rough_age_level));
  }
  if (!quiet.empty()) {
    const Array left = scattered(rough_total, quiet, W, 1) - importation * scattered(rough_imported, quiet, W, 0) / ratio;
    const Array at_home = log(softly_positive(left)) * scattered(1, quiet, W, 0);
    evidence = evidence + information * at_home, score = score + total(trusted * at_home);
  }

  Array wanted = rough_offset + weekly_log_ratio, age_level = rough_age_level, shared_level = rough_shared_level;
  if (chances + rough_ratios > 0) {
    Array needed = rough_log_chance - log_chance;
    if (rough_ratios) {
      Array exposure = product(rough_mixing, (rough_carry + rough_own) * ratio) / (ratio * rough_reach), pool = 1;
      for (size_t p = 0; p < rough_depleted.size(); ++p) pool = pool - more_infected.part(p * A, A) * Array(rough_depleted[p]);
      exposure = log(rough_depleted.empty() ? exposure : exposure * softly_positive(pool));
      needed = needed - exposure, wanted = wanted + exposure;
    }
    const Array common = total(rough_share * needed);
    needed = needed - common, wanted = wanted + common, shared_level = shared_level + common;
    age_level = age_level + needed, evidence = evidence + information * needed;
  }
  const Array filtered = ages_ahead(evidence, information, age_step_sd * age_step_sd);
  const Array precision = filtered.part(0, A), ahead = filtered.part(A, A) / precision;

  // age_plan()
  const Array loose = 1 / (precision * age_variance + 1), say = loose * precision, pull = say * age_variance;
  const Array own_noise = sqrt(loose) * step_noise.part(0, A), all_say = total(say), all_ahead = total(precision);
  const Array root = sqrt(all_say / all_ahead), together = total(precision * own_noise) / (all_ahead * root * (1 + root));
  const Array vote = say / all_say, age_offset = (own_noise + pull * together) * sqrt(age_variance);

  const Array departure = shared_level - log_usual;
  const Array f11 = entry(move, 0), f12 = entry(move, 1), f21 = entry(move, 2), f22 = entry(move, 3);
  const Array missed = joined(f11 * departure - later(departure, 1, 0), f21 * departure);
  const Array after = total_ahead(score, total(trusted), surprise_size, move, missed, rough_response);
  const Array left = after.part(0), carry_gain = left * after.part(2), level_gain = left * after.part(3);
  const Array by_level = rough_response.part(1), gap_gain = trusted * (left * by_level * by_level);
  const Array shared_offset = left * (after.part(1) + by_level * score) + sqrt(left) * step_noise.part(A)
                              - total(gap_gain * (ahead - age_level)) + carry_gain * log(total(ratio * rough_carry))
                              + level_gain * (total(vote * age_level) + shared_level);
  const Array log_jacobian = (total(log(loose)) + A * log(age_variance) + log(left)) / 2 - log(root);

  const Array moving = scattered(0, {1}, W, 1), usual = moving * log_usual + (1 - moving) * log_first;
  return std::make_tuple(
      stacked<Scalar, true>(W, {ahead + wanted, rough_own * ratio, rough_drain * ratio, vote, pull, age_offset, gap_gain,
                                carry_gain, level_gain, left * after.part(4), shared_offset, surprise_size.part(1), usual,
                                moving * f11, moving * f21, moving * f12, moving * f22, log_chance}),
      stacked<Scalar>(W, {after.part(5) - after.part(7) * (log_first - shared_level), after.part(6), log_jacobian}));
}

template <typename Scalar>
auto reporting_effect(Array reports, Array noise, Array variance, Array overdispersion, Array rough_reports,
                      Array rough_seen, Array rough_miss, std::ostream*) {
  const Reports counts(rough_reports, rough_seen, rough_miss, overdispersion, variance);
  const Array left = variance * counts.trust;
  const Array wanted = counts.score - total(counts.reported * log(reports / rough_reports + 1e-3));
  return stacked<Scalar>(reports.cols, {left * wanted + sqrt(left) * noise, log(left)});
}

}  // namespace native

template <typename First, typename... Rest>
auto steering_plan(const First& first, const Rest&... rest) {
  native::Scope<First> scope;
  return native::steering_plan<stan::scalar_type_t<First>>(first, rest...);
}

template <typename First, typename... Rest>
auto reporting_effect(const First& first, const Rest&... rest) {
  native::Scope<First> scope;
  return native::reporting_effect<stan::scalar_type_t<First>>(first, rest...);
}
