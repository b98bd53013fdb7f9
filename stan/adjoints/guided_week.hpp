// guided_step() of reparam/guided_run.stan, forwards and backwards; d_x is the adjoint of x.
#include adjoints/step.hpp

namespace native {

#include reparam/guide_rows.stan

// The parts of one column of the guide, or of its adjoint. `row[1]` is its first element.
struct Guide {
  double* row;
  int A;
  double *log_target = row + log_target_row(A), *new_days = row + new_days_row(A), *depletion = row + depletion_row(A);
  double *age_weight = row + age_weight_row(A), *age_gain = row + age_gain_row(A), *age_step = row + age_step_row(A);
  double *shortfall_gain = row + shortfall_gain_row(A), *transition = row + transition_row();
  double &usual = row[usual_level_row()], &kalman_gain = row[kalman_gain_row()], &innovation = row[innovation_row()];
  double &infectious_gain = row[infectious_gain_row()], &level_gain = row[level_gain_row()], &slope_gain = row[slope_gain_row()];
};

struct Groups {
  int A, S, K, n;
  const int* age;
  const double *share, *least_pool;
  Lanes days_weight, pool_weight;
};

// One week's step, with what the way back needs of it.
struct GuidedStep {
  const Lanes by_group;
  const Table<> by_age;
  double *days = by_group.column(0), *pool = by_group.column(1), *met = by_group.column(2), *root = by_group.column(3);
  double *exposure = by_age[0], *required = by_age[1], *shortfall = by_age[2], *stepped = by_age[3];
  double old_days = 1e-30, mean_shortfall = 0, mean_stepped = 0, departure = 0, slope, next_slope, innovation = 0, shared_step;

  // Moves `drift` on. The slope comes after its ages.
  GuidedStep(const Groups& g, const Guide& guide, const Period& period, const Pack* x, double* drift)
      : by_group(Lanes(g.n, 4).clear()), by_age(zeros(g.A, 4)) {
    const int A = g.A, n = g.n;
    for (int k = 0; k < g.K; ++k) EACH_PACK
      by_group[0][i] += g.days_weight[k][i] * x[k * n + i], by_group[1][i] += g.pool_weight[k][i] * x[k * n + i];
    for (int s = 0; s < g.S; ++s) {
      old_days += days[s];
      days[s] += g.share[s] * guide.new_days[g.age[s]], pool[s] -= g.share[s] * guide.depletion[g.age[s]];
      root[s] = std::sqrt(pool[s] * pool[s] + g.least_pool[s] * g.least_pool[s]);
    }
    multiply(period.contacts, by_group[0], g.S, by_group[2]);
    for (int s = 0; s < g.S; ++s) exposure[g.age[s]] += (pool[s] + root[s]) * met[s] / 2;
    for (int a = 0; a < A; ++a) {
      required[a] = guide.log_target[a] - std::log(exposure[a] += 1e-30);
      mean_shortfall += guide.age_weight[a] * (shortfall[a] = required[a] - drift[a]);
      departure += (drift[a] - guide.usual) / A;
    }
    slope = drift[A], next_slope = guide.transition[1] * departure + guide.transition[3] * slope;
    double recentring = guide.usual + guide.transition[0] * departure + guide.transition[2] * slope;
    for (int a = 0; a < A; ++a)
      recentring -= (stepped[a] = drift[a] + guide.age_gain[a] * (shortfall[a] - mean_shortfall) + guide.age_step[a]) / A;
    for (int a = 0; a < A; ++a) {
      mean_stepped += guide.age_weight[a] * (stepped[a] += recentring);
      innovation += guide.shortfall_gain[a] * (required[a] - stepped[a]);
    }
    innovation += guide.innovation - guide.infectious_gain * std::log(old_days) - guide.level_gain * mean_stepped - guide.slope_gain * next_slope;
    for (int a = 0; a < A; ++a) drift[a] = stepped[a] + innovation;
    shared_step = recentring + innovation, drift[A] = next_slope + guide.kalman_gain * innovation;
  }

  // Turns d_drift into that of the week before. It overwrites what it has used.
  void backward(const Groups& g, const Guide& guide, const Period& period, double d_shared, double* d_drift,
                const Guide& d_guide, Pack* d_x, double* d_school) const {
    const int A = g.A, n = g.n;
    double *d_required = d_guide.log_target, d_innovation = d_shared + guide.kalman_gain * d_drift[A], d_recentring = d_shared, d_mean_shortfall = 0;
    for (int a = 0; a < A; ++a) d_innovation += d_drift[a];
    const double d_next_slope = d_drift[A] - d_innovation * guide.slope_gain;
    d_guide.kalman_gain = d_drift[A] * innovation, d_guide.innovation = d_innovation, d_guide.slope_gain = -d_innovation * next_slope;
    d_guide.infectious_gain = -d_innovation * std::log(old_days), d_guide.level_gain = -d_innovation * mean_stepped;
    for (int a = 0; a < A; ++a) {
      d_guide.shortfall_gain[a] = d_innovation * (required[a] - stepped[a]);
      d_recentring += d_drift[a] -= d_innovation * (guide.shortfall_gain[a] + guide.level_gain * guide.age_weight[a]);
    }
    for (int a = 0; a < A; ++a) {
      d_guide.age_step[a] = d_drift[a] -= d_recentring / A;
      d_guide.age_gain[a] = d_drift[a] * (shortfall[a] - mean_shortfall), d_mean_shortfall -= d_drift[a] * guide.age_gain[a];
    }
    const double d_departure = d_recentring * guide.transition[0] + d_next_slope * guide.transition[1];
    d_guide.transition[0] = d_recentring * departure, d_guide.transition[1] = d_next_slope * departure;
    d_guide.transition[2] = d_recentring * slope, d_guide.transition[3] = d_next_slope * slope;
    d_guide.usual = d_recentring - d_departure, d_drift[A] = d_recentring * guide.transition[2] + d_next_slope * guide.transition[3];
    for (int a = 0; a < A; ++a) {
      const double d_shortfall = d_drift[a] * guide.age_gain[a] + d_mean_shortfall * guide.age_weight[a];
      d_guide.age_weight[a] = d_mean_shortfall * shortfall[a] - d_innovation * guide.level_gain * stepped[a];
      d_required[a] = d_shortfall + d_innovation * guide.shortfall_gain[a], d_drift[a] += d_departure / A - d_shortfall;
    }
    for (int s = 0; s < g.S; ++s) {
      const double d_met = -d_required[g.age[s]] / exposure[g.age[s]] * (pool[s] + root[s]) / 2;
      pool[s] = d_met * met[s] / root[s], met[s] = d_met;  // now d_pool and d_met
    }
    if (d_school) multiply(period.school, by_group[2], g.S, by_group[3]), *d_school += dot(by_group[3], by_group[0], n);
    multiply(period.transposed, by_group[2], g.S, by_group[0]);  // now d_days
    for (int s = 0; s < g.S; ++s) {
      d_guide.new_days[g.age[s]] += g.share[s] * days[s], d_guide.depletion[g.age[s]] -= g.share[s] * pool[s];
      days[s] -= d_innovation * guide.infectious_gain / old_days;
    }
    for (int k = 0; k < g.K; ++k) EACH_PACK
      d_x[k * n + i] += g.days_weight[k][i] * by_group[0][i] + g.pool_weight[k][i] * by_group[1][i];
  }
};

}  // namespace native
