// noise.stan by Stirling's series, in which the density and its derivatives share their logarithms.
#include functions/native.hpp

namespace native {

// What lgamma(x) has beyond Stirling's formula, and its derivative.
inline std::pair<double, double> stirling_rest(double x) {
  if (x < 15) return {stan::math::lgamma_stirling_diff(x), stan::math::digamma(x) - std::log(x) + 0.5 / x};
  const double r = 1 / x, s = r * r;
  return {r * (1. / 12 - s * (1. / 360 - s * (1. / 1260 - s * (1. / 1680 - s / 1188)))),
          -s * (1. / 12 - s * (1. / 120 - s * (1. / 252 - s * (1. / 240 - s / 132))))};
}

}  // namespace native

template <typename Mu, typename Phi>
auto noise_log_lik(const std::vector<int>& count, const Mu& mu_, const Phi& phi_, std::ostream*) {
  using namespace native;
  stan::math::check_positive_finite("noise_log_lik", "phi", phi_);
  Scope<Mu> scope;
  const Input mu(mu_);
  stan::math::check_positive_finite("noise_log_lik", "mu", mu.matrix());
  const Input size(Eigen::Matrix<Phi, 1, 1>{phi_});
  const double phi = *size.data;
  const auto of_phi = stirling_rest(phi);
  const Table<> sum = zeros(1, 1), by_mu(mu.rows, 1), logs(mu.rows, 2);
  for (int i = 0; i < mu.rows; ++i) {
    const double n = std::max(count[i], 1);
    logs[0][i] = mu[0][i] / n, logs[1][i] = 2 * stan::math::pi() * n * (1 + n / phi);
  }
  logs.matrix() = logs.matrix().array().log();  // Several at a time.
  double by_phi = 0;
  for (int i = 0; i < mu.rows; ++i) {
    const double n = count[i], m = mu[0][i], miss = (n - m) / (m + phi);
    // The log of (n + phi) / (m + phi), which keeps its digits both near 1 and near 0.
    const double gap = miss > -0.5 ? std::log1p(miss) : std::log((n + phi) / (m + phi));
    *sum.data += (n + phi) * gap, by_phi += gap - miss, by_mu[0][i] = miss * phi / m;
    if (!n) continue;
    const auto of_both = stirling_rest(n + phi);
    *sum.data += n * logs[0][i] - logs[1][i] / 2 + of_both.first - of_phi.first - stirling_rest(n).first;
    by_phi += n / (2 * phi * (n + phi)) + of_both.second - of_phi.second;
  }
  return finish<Eigen::Matrix<stan::scalar_type_t<Mu>, -1, 1>>(sum, [=](Table<> d_sum) {
    for (int i = 0; i < mu.rows; ++i) mu.add(i, 0, *d_sum.data * by_mu[0][i]);
    size.add(0, 0, *d_sum.data * by_phi);
  }).eval()[0];
}
