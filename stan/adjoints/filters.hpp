// The two backward filters of reparam/filters.stan, with their adjoints.
#include adjoints/arrays.hpp

namespace native {

// age_filter(): the precisions, and below them the precisions times the means.
inline Array age_filter(Array implied, Array information, Array step_variance) {
  const int A = implied.rows, W = implied.cols;
  const Array both(2 * A, W, information.adjoint), precision = both.part(0, A), weighted = both.part(A, A);
  const double variance = *step_variance.value;
  precision.values() = information.values() + 1e-9, weighted.values() = implied.values();
  for (int w = W - 2; w >= 0; --w)
    for (int i = w; i < A * W; i += W) {
      const double kept = 1 / (variance * precision.value[i + 1] + 1);
      precision.value[i] += kept * precision.value[i + 1], weighted.value[i] += kept * weighted.value[i + 1];
    }
  return both.then([=] {
    double d_variance = 0;
    for (int w = 0; w < W - 1; ++w)
      for (int i = w; i < A * W; i += W) {
        const double next = precision.value[i + 1], kept = 1 / (variance * next + 1);
        const double d_spread = -kept * kept * (precision.adjoint[i] * next + weighted.adjoint[i] * weighted.value[i + 1]);
        precision.adjoint[i + 1] += kept * precision.adjoint[i] + d_spread * variance;
        weighted.adjoint[i + 1] += kept * weighted.adjoint[i], d_variance += d_spread * next;
      }
    information.adjoints() += precision.adjoints(), implied.adjoints() += weighted.adjoints();
    *step_variance.adjoint += d_variance;
  });
}

// total_filter() in matrices. Its last three rows hold in the first week what the Stan has in its last column.
inline Array total_filter(Array score, Array information, Array kalman, Array transition, Array missed, Array response) {
  using Vector = Eigen::Matrix<double, 3, 1>;
  using Matrix = Eigen::Matrix<double, 3, 3>;
  struct Week {
    Matrix F, P, M;       // how the state moves on; the curvature after that, and before it
    Vector l, b, d;       // what the innovation adds to the state; how the counts see it; by how much it misses
    Vector g, n, q;
    double variance, all_slope;
  };
  const int W = score.cols;
  const Table<Week> weeks(W, 1);
  const Array result(8, W, information.adjoint);
  result.values() = 0;
  Matrix P = Matrix::Zero();
  Vector h = Vector::Zero();
  for (int w = W - 1; w >= 0; --w) {
    Week& k = weeks.data[w];
    const auto seen = response.values().col(w);
    k.F << seen[2], seen[3], 0, 0, transition.value[0], transition.value[1], 0, transition.value[2], transition.value[3];
    k.l << 0, 1, kalman.value[W + w], k.b << seen[0], seen[1], 0, k.d << 0, missed.value[w], missed.value[W + w];
    k.P = P, k.g = h - P * k.d, k.n = k.F.transpose() * k.g, k.M = k.F.transpose() * P * k.F;
    const Vector on = k.M * k.l;
    k.q = on + information.value[w] * k.b[1] * k.b;
    k.variance = 1 / (1 / kalman.value[w] + k.l.dot(k.q)), k.all_slope = k.l.dot(k.n) + k.b[1] * score.value[w];
    result.values().col(w).head<5>() << k.variance, k.l.dot(k.n), on[0], on[1], on[2];
    P = k.M + information.value[w] * k.b * k.b.transpose() - k.variance * k.q * k.q.transpose();
    h = k.n + score.value[w] * k.b - k.variance * k.all_slope * k.q;
  }
  result.values().col(0).tail<3>() << h[0], P(0, 0), P(0, 1);
  return result.then([=] {
    Matrix d_P = Matrix::Zero(), d_F = Matrix::Zero();
    Vector d_h(result.adjoints()(5, 0), 0, 0);
    d_P(0, 0) = result.adjoints()(6, 0), d_P(0, 1) = result.adjoints()(7, 0);
    for (int w = 0; w < W; ++w) {
      const Week& k = weeks.data[w];
      const auto given = result.adjoints().col(w);
      const double d_all_slope = -k.variance * k.q.dot(d_h), d_slope = given[1] + d_all_slope;
      const double d_precision = -k.variance * k.variance * (given[0] - k.q.dot(d_P * k.q) - k.all_slope * k.q.dot(d_h));
      const Vector d_q = d_precision * k.l - k.variance * ((d_P + d_P.transpose()) * k.q + k.all_slope * d_h);
      const Vector d_on = d_q + Vector(given[2], given[3], given[4]), d_n = d_h + d_slope * k.l;
      const Matrix d_M = d_P + d_on * k.l.transpose();
      information.adjoint[w] += k.b.dot(d_P * k.b) + k.b[1] * k.b.dot(d_q);
      score.adjoint[w] += k.b.dot(d_h) + k.b[1] * d_all_slope;
      kalman.adjoint[w] -= d_precision / (kalman.value[w] * kalman.value[w]);
      kalman.adjoint[W + w] += d_precision * k.q[2] + d_slope * k.n[2] + k.M.col(2).dot(d_on);
      d_F += k.P * k.F * (d_M + d_M.transpose()) + k.g * d_n.transpose();
      d_h = k.F * d_n, d_P = k.F * d_M * k.F.transpose() - d_h * k.d.transpose();
      missed.adjoint[w] -= k.P.col(1).dot(d_h), missed.adjoint[W + w] -= k.P.col(2).dot(d_h);
    }
    transition.adjoints() += d_F.bottomRightCorner<2, 2>().array();
  });
}

}  // namespace native
