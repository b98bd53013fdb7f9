// One step of period_flows() in model/dynamics.stan, forwards and backwards; d_x is the adjoint of x.
#include adjoints/lanes.hpp

namespace native {

constexpr double WEIGHT[4] = {1. / 6, 1. / 3, 1. / 3, 1. / 6}, REACH[4] = {0.5, 0.5, 1, 0};

// Some edges sorted by a state: those of state k are edge[first[k]] up to edge[first[k + 1]].
struct Sorted {
  const int *first, *edge;
};

// States and forces count from 0 here, and the state K takes what goes out of sight.
struct Edges {
  int S, K, E, F, routes, coupled;  // The edges from `coupled` on are linear: they have nothing to do with a force.
  const int *from, *to, *force;
  Sorted into, out_of;  // The linear edges.
  Table<int> watched;   // The edges that are measured, routes aside.
};

// What holds throughout one period. After its edges, `rate` has the total rate at which each state is left.
struct Period {
  Lanes rate, contacts, transposed, school;
  const Pack* transmission;
  double imported;
};

struct Adjoints {
  Pack *transmission, *imported, *rate;  // `rate` is null if the rates are data.
  double* school;                   // Null without schools.
};

// With PACKS = 1 the compiler drops every loop over packs; 0 stands for any number of them.
template <int PACKS>
struct Stepper : Edges {
  const Lanes work;
  const double h;
  const bool keeps_all;  // Only the adjoints of the rates and the schools need more than the routes' people.

  Stepper(const Edges& edges, int n, double h, bool keeps_all)
      : Edges(edges), work(n, 3 * (K + 1) + 2 * F + 1), h(h), keeps_all(keeps_all) {}

  // The columns that a step keeps for the way back: at each of its four stages, the forces and some people.
  int kept() const { return 4 * (F + routes + keeps_all * K); }

  // Moves x on by one step, and adds the people that passed the routes and the watched edges to `passed`.
  void forward(const Period& period, Pack* x, Pack* tape, Pack* passed) const {
    const int n = PACKS ? PACKS : work.n;
    const Pack *rate = period.rate[0], *leaving = period.rate[E];
    Pack *first = work[0], *now = work[K + 1], *next = work[2 * K + 2], *infectious = work[3 * K + 3];
    for (int j = 0; j < K * n; ++j) first[j] = now[j] = x[j];
    for (int stage = 0; stage < 4; ++stage, tape += kept() / 4 * n, std::swap(now, next)) {
      const double weight = h * WEIGHT[stage], reach = h * REACH[stage];
      Pack *met = tape, *at_risk = tape + F * n;
      if (keeps_all) std::copy_n(now, K * n, at_risk + routes * n);
      for (int f = 0, e = routes; f < F; ++f) {
        EACH_PACK infectious[i] = Pack{};
        for (; e < coupled && force[e] == f; ++e) EACH_PACK infectious[i] += rate[e * n + i] * now[from[e] * n + i];
        multiply(period.contacts, infectious, S, met + f * n);
      }
      for (int k = 0; k < K; ++k) EACH_PACK {
        Pack change = -leaving[k * n + i] * now[k * n + i];
        for (int j = into.first[k]; j < into.first[k + 1]; ++j)
          change += rate[into.edge[j] * n + i] * now[from[into.edge[j]] * n + i];
        x[k * n + i] += weight * change, next[k * n + i] = first[k * n + i] + reach * change;
      }
      for (int e = 0; e < routes; ++e) EACH_PACK {
        const Pack people = at_risk[e * n + i] = now[from[e] * n + i];
        const Pack flow = rate[e * n + i] * people * (period.transmission[i] * met[force[e] * n + i] + period.imported);
        passed[e * n + i] += weight * flow;
        x[from[e] * n + i] -= weight * flow, next[from[e] * n + i] -= reach * flow;
        if (to[e] < K) x[to[e] * n + i] += weight * flow, next[to[e] * n + i] += reach * flow;
      }
      for (int j = 0; j < watched.rows; ++j) {
        const int e = watched.data[j];
        EACH_PACK passed[e * n + i] += weight * rate[e * n + i] * now[from[e] * n + i];
      }
    }
  }

  // Turns the adjoint of the people after the step into that of the people before it.
  void backward(const Period& period, Pack* d_x, const Pack* tape, const Pack* d_passed, const Adjoints& d) const {
    const int n = PACKS ? PACKS : work.n;
    const Pack *rate = period.rate[0], *leaving = period.rate[E];
    Pack *d_after = work[0], *d_change = work[K + 1], *d_now = work[2 * K + 2], *d_met = work[3 * K + 3];
    Pack *d_infectious = d_met + F * n, *spare = d_infectious + F * n;
    for (int j = 0; j < K * n; ++j) d_after[j] = d_x[j], d_change[j] = h * WEIGHT[3] * d_x[j];
    EACH_PACK d_change[K * n + i] = Pack{};
    for (int stage = 3; stage >= 0; --stage) {
      const double weight = h * WEIGHT[stage];
      const Pack *met = tape + stage * kept() / 4 * n, *at_risk = met + F * n, *now = at_risk + routes * n;
      for (int k = 0; k < K; ++k) EACH_PACK {
        Pack total = -leaving[k * n + i] * d_change[k * n + i];
        for (int j = out_of.first[k]; j < out_of.first[k + 1]; ++j)
          total += rate[out_of.edge[j] * n + i] * d_change[to[out_of.edge[j]] * n + i];
        d_now[k * n + i] = total;
      }
      // Takes the adjoint of an edge's rate times its people.
      const auto leave = [&](int e, int i, const Pack& d_product) {
        d_now[from[e] * n + i] += d_product * rate[e * n + i];
        if (d.rate) d.rate[e * n + i] += d_product * now[from[e] * n + i];
      };
      for (int j = 0; j < F * n; ++j) d_met[j] = Pack{};
      for (int e = 0; e < routes; ++e) EACH_PACK {
        const Pack d_flow = weight * d_passed[e * n + i] + d_change[to[e] * n + i] - d_change[from[e] * n + i];
        const Pack d_force = d_flow * rate[e * n + i] * at_risk[e * n + i];
        d.imported[i] += d_force, d.transmission[i] += d_force * met[force[e] * n + i];
        d_met[force[e] * n + i] += d_force * period.transmission[i];
        leave(e, i, d_flow * (period.transmission[i] * met[force[e] * n + i] + period.imported));
      }
      for (int f = 0; f < F; ++f) multiply(period.transposed, d_met + f * n, S, d_infectious + f * n);
      for (int e = routes; e < coupled; ++e) {
        EACH_PACK leave(e, i, d_infectious[force[e] * n + i]);
        if (!d.school) continue;
        multiply(period.school, d_met + force[e] * n, S, spare);
        EACH_PACK *d.school += lane_sum(spare[i] * rate[e * n + i] * now[from[e] * n + i]);
      }
      for (int j = 0; j < watched.rows; ++j) EACH_PACK leave(watched.data[j], i, weight * d_passed[watched.data[j] * n + i]);
      for (int e = coupled; d.rate && e < E; ++e) EACH_PACK
        d.rate[e * n + i] += (d_change[to[e] * n + i] - d_change[from[e] * n + i]) * now[from[e] * n + i];
      const double earlier = stage ? h * WEIGHT[stage - 1] : 0, reach = stage ? h * REACH[stage - 1] : 0;
      for (int j = 0; j < K * n; ++j) d_x[j] += d_now[j], d_change[j] = earlier * d_after[j] + reach * d_now[j];
    }
  }
};

}  // namespace native
