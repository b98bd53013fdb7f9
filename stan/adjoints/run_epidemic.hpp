#include adjoints/dynamics.hpp

// The last of the arguments is Stan's stream for messages, which stands where run() takes the guide.
template <typename... Arguments>
auto run_epidemic(const Arguments&... arguments) {
  const auto unguided = [](const auto&... given) {
    const Eigen::MatrixXd no_matrix;
    const Eigen::VectorXd no_vector;
    return native::run(given..., no_matrix, no_vector, no_matrix, no_matrix, no_vector, nullptr);
  };
  const auto all = std::tie(arguments...);
  return stan::math::index_apply<sizeof...(Arguments) - 1>([&](auto... i) { return unguided(std::get<i>(all)...); });
}
