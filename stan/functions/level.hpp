// steered_level() of feedback.stan, forwards and backwards; d_x is the adjoint of x.
#include functions/step.hpp

namespace native {

// The parts of one column of the plan, or of its adjoint.
struct Plan {
  double *wanted, *own, *drain, *vote, *pull, *age_offset, *gap_gain, *move;
  double &carry_gain, &level_gain, &slope_gain, &shared_offset, &learned, &usual;
  Plan(double* p, int A)
      : wanted(p), own(p + A), drain(p + 2 * A), vote(p + 3 * A), pull(p + 4 * A), age_offset(p + 5 * A),
        gap_gain(p + 6 * A), move(p + 7 * A + 6), carry_gain(p[7 * A]), level_gain(p[7 * A + 1]),
        slope_gain(p[7 * A + 2]), shared_offset(p[7 * A + 3]), learned(p[7 * A + 4]), usual(p[7 * A + 5]) {}
};

struct Groups {
  int A, S, K, n;
  const int* age;
  const double *share, *least_pool;
  Lanes days_weight, pool_weight;
};

// One week's step, with what the way back needs of it.
struct Feedback {
  const Lanes by_group;
  const Table<> by_age;
  double *days = by_group.column(0), *pool = by_group.column(1), *reach = by_group.column(2), *root = by_group.column(3);
  double *exposure = by_age[0], *gap = by_age[1], *lacking = by_age[2], *stepped = by_age[3];
  double carry = 1e-30, mean_lacking = 0, voted = 0, departure = 0, slope, next_slope, surprise = 0, shared_step;

  // Moves `level` on. The slope comes after its ages.
  Feedback(const Groups& g, const Plan& plan, const Period& period, const Pack* x, double* level)
      : by_group(Lanes(g.n, 4).clear()), by_age(zeros(g.A, 4)) {
    const int A = g.A, n = g.n;
    for (int k = 0; k < g.K; ++k) EACH_PACK
      by_group[0][i] += g.days_weight[k][i] * x[k * n + i], by_group[1][i] += g.pool_weight[k][i] * x[k * n + i];
    for (int s = 0; s < g.S; ++s) {
      carry += days[s];
      days[s] += g.share[s] * plan.own[g.age[s]], pool[s] -= g.share[s] * plan.drain[g.age[s]];
      root[s] = std::sqrt(pool[s] * pool[s] + g.least_pool[s] * g.least_pool[s]);
    }
    multiply(period.contacts, by_group[0], g.S, by_group[2]);
    for (int s = 0; s < g.S; ++s) exposure[g.age[s]] += (pool[s] + root[s]) * reach[s] / 2;
    for (int a = 0; a < A; ++a) {
      gap[a] = plan.wanted[a] - std::log(exposure[a] += 1e-30);
      mean_lacking += plan.vote[a] * (lacking[a] = gap[a] - level[a]);
      departure += (level[a] - plan.usual) / A;
    }
    slope = level[A], next_slope = plan.move[1] * departure + plan.move[3] * slope;
    double moved = plan.usual + plan.move[0] * departure + plan.move[2] * slope;
    for (int a = 0; a < A; ++a)
      moved -= (stepped[a] = level[a] + plan.pull[a] * (lacking[a] - mean_lacking) + plan.age_offset[a]) / A;
    for (int a = 0; a < A; ++a) {
      voted += plan.vote[a] * (stepped[a] += moved);
      surprise += plan.gap_gain[a] * (gap[a] - stepped[a]);
    }
    surprise += plan.shared_offset - plan.carry_gain * std::log(carry) - plan.level_gain * voted - plan.slope_gain * next_slope;
    for (int a = 0; a < A; ++a) level[a] = stepped[a] + surprise;
    shared_step = moved + surprise, level[A] = next_slope + plan.learned * surprise;
  }

  // Turns d_level into that of the week before. It overwrites what it has used.
  void backward(const Groups& g, const Plan& plan, const Period& period, double d_shared, double* d_level,
                const Plan& d_plan, Pack* d_x, double* d_school) const {
    const int A = g.A, n = g.n;
    double *d_gap = d_plan.wanted, d_surprise = d_shared + plan.learned * d_level[A], d_moved = d_shared, d_mean_lacking = 0;
    for (int a = 0; a < A; ++a) d_surprise += d_level[a];
    const double d_next_slope = d_level[A] - d_surprise * plan.slope_gain;
    d_plan.learned = d_level[A] * surprise, d_plan.shared_offset = d_surprise, d_plan.slope_gain = -d_surprise * next_slope;
    d_plan.carry_gain = -d_surprise * std::log(carry), d_plan.level_gain = -d_surprise * voted;
    for (int a = 0; a < A; ++a) {
      d_plan.gap_gain[a] = d_surprise * (gap[a] - stepped[a]);
      d_moved += d_level[a] -= d_surprise * (plan.gap_gain[a] + plan.level_gain * plan.vote[a]);
    }
    for (int a = 0; a < A; ++a) {
      d_plan.age_offset[a] = d_level[a] -= d_moved / A;
      d_plan.pull[a] = d_level[a] * (lacking[a] - mean_lacking), d_mean_lacking -= d_level[a] * plan.pull[a];
    }
    const double d_departure = d_moved * plan.move[0] + d_next_slope * plan.move[1];
    d_plan.move[0] = d_moved * departure, d_plan.move[1] = d_next_slope * departure;
    d_plan.move[2] = d_moved * slope, d_plan.move[3] = d_next_slope * slope;
    d_plan.usual = d_moved - d_departure, d_level[A] = d_moved * plan.move[2] + d_next_slope * plan.move[3];
    for (int a = 0; a < A; ++a) {
      const double d_lacking = d_level[a] * plan.pull[a] + d_mean_lacking * plan.vote[a];
      d_plan.vote[a] = d_mean_lacking * lacking[a] - d_surprise * plan.level_gain * stepped[a];
      d_gap[a] = d_lacking + d_surprise * plan.gap_gain[a], d_level[a] += d_departure / A - d_lacking;
    }
    for (int s = 0; s < g.S; ++s) {
      const double d_reach = -d_gap[g.age[s]] / exposure[g.age[s]] * (pool[s] + root[s]) / 2;
      pool[s] = d_reach * reach[s] / root[s], reach[s] = d_reach;  // now d_pool and d_reach
    }
    if (d_school) multiply(period.school, by_group[2], g.S, by_group[3]), *d_school += dot(by_group[3], by_group[0], n);
    multiply(period.transposed, by_group[2], g.S, by_group[0]);  // now d_days
    for (int s = 0; s < g.S; ++s) {
      d_plan.own[g.age[s]] += g.share[s] * days[s], d_plan.drain[g.age[s]] -= g.share[s] * pool[s];
      days[s] -= d_surprise * plan.carry_gain / carry;
    }
    for (int k = 0; k < g.K; ++k) EACH_PACK
      d_x[k * n + i] += g.days_weight[k][i] * by_group[0][i] + g.pool_weight[k][i] * by_group[1][i];
  }
};

}  // namespace native
