// The step of step.hpp for known rates and at most eight groups, with far fewer operations.
//
// Only the routes' flows are not linear. So all the rest of the four stages reduces to one matrix for each group,
// which is worked out once. It takes the people before the step, and the flows along the routes at each stage. It gives
// the people at risk and the infectious at each stage, the people after the step, and what passed the watched edges.
#include adjoints/step.hpp

namespace native {

struct Precomputed : Edges {
  const int probes = routes + F, after = 4 * probes, outputs = after + K + watched.rows, inputs = K + 4 * routes;
  const Lanes matrix = Lanes(1, outputs * inputs).clear(), work = Lanes(1, outputs + inputs + 1);
  const double h;

  // Whether it pays in a run of so many steps.
  static bool pays(const Edges& edges, int steps) { return edges.S <= LANES && edges.K <= 24 && steps >= 40; }

  // Follows each input alone through the stages.
  Precomputed(const Edges& edges, const Lanes& rate, double h) : Edges(edges), h(h) {
    const Lanes now(1, K), change(1, K + 1);
    for (int input = 0; input < inputs; ++input) {
      const auto entry = [&](int output) -> Pack& { return *matrix[output * inputs + input]; };
      for (int k = 0; k < K; ++k) entry(after + k) = *now[k] = k == input;
      for (int stage = 0; stage < 4; ++stage) {
        const double weight = h * WEIGHT[stage];
        change.clear();
        for (int e = 0; e < E; ++e) {
          const Pack flow = e < routes ? Pack(input == K + stage * routes + e) : *rate[e] * *now[from[e]];
          if (e < routes) entry(stage * probes + e) = *rate[e] * *now[from[e]];
          if (e >= routes && e < coupled) entry(stage * probes + routes + force[e]) += flow;
          else *change[from[e]] -= flow, *change[to[e]] += flow;
        }
        for (int j = 0; j < watched.rows; ++j)
          entry(after + K + j) += weight * *rate[watched.data[j]] * *now[from[watched.data[j]]];
        for (int k = 0; k < K; ++k)
          entry(after + k) += weight * *change[k], *now[k] = Pack(k == input) + h * REACH[stage] * *change[k];
      }
    }
  }

  // y[i] (with ADD) plus the sum over j of entries[i * down + j * across] x[j], for several i at a time.
  template <bool ADD, int BLOCK = WIDTH>
  static void apply(const Pack* entries, int down, int across, const Pack* x, int size, Pack* y, int count) {
#define EACH_IN_BLOCK _Pragma("GCC unroll 8") for (int i = 0; i < BLOCK; ++i)
    for (; count >= BLOCK; count -= BLOCK, entries += BLOCK * down, y += BLOCK) {
      Pack total[BLOCK];
      if (ADD) EACH_IN_BLOCK total[i] = y[i];
      for (int j = 0; j < size; ++j) EACH_IN_BLOCK total[i] += entries[i * down + j * across] * x[j];
      EACH_IN_BLOCK y[i] = total[i];
    }
    if constexpr (BLOCK > 1) apply<ADD, BLOCK / 2>(entries, down, across, x, size, y, count);
  }

  // As Stepper's, and with a tape of the same size.
  __attribute__((flatten)) void forward(const Period& period, Pack* x, Pack* tape, Pack* passed) const {
    Pack *flow = work[0], *found = work[inputs];
    apply<false>(matrix[0], inputs, 1, x, K, found, outputs);
    for (int stage = 0; stage < 4; ++stage, tape += probes, found += probes) {
      apply<true, 2>(matrix[stage * probes * inputs + K], inputs, 1, flow, stage * routes, found, probes);
      for (int f = 0; f < F; ++f) multiply(period.contacts, found + routes + f, S, tape + routes + f);
      for (int e = 0; e < routes; ++e) {
        const Pack infected = (tape[e] = found[e]) * (*period.transmission * tape[routes + force[e]] + period.imported);
        flow[stage * routes + e] = infected, passed[e] += h * WEIGHT[stage] * infected;
      }
    }
    apply<true>(matrix[after * inputs + K], inputs, 1, flow, 4 * routes, found, K + watched.rows);
    for (int k = 0; k < K; ++k) x[k] = found[k];
    for (int j = 0; j < watched.rows; ++j) passed[watched.data[j]] += found[K + j];
  }

  __attribute__((flatten)) void backward(const Period& period, Pack* d_x, const Pack* tape, const Pack* d_passed,
                                         const Adjoints& d) const {
    Pack *d_flow = work[0], *d_found = work[inputs], *d_met = work[inputs + outputs];
    for (int k = 0; k < K; ++k) d_found[after + k] = d_x[k];
    for (int j = 0; j < watched.rows; ++j) d_found[after + K + j] = d_passed[watched.data[j]];
    apply<false>(matrix[after * inputs + K], 1, inputs, d_found + after, K + watched.rows, d_flow, 4 * routes);
    for (int stage = 3; stage >= 0; --stage) {
      const Pack *at_risk = tape + stage * probes, *met = at_risk + routes;
      Pack* d_probe = d_found + stage * probes;
      for (int f = 0; f < F; ++f) {
        Pack d_force;
        for (int e = 0; e < routes; ++e) {
          if (force[e] != f) continue;
          const Pack whole = d_flow[stage * routes + e] + h * WEIGHT[stage] * d_passed[e];
          d_force += whole * at_risk[e], d_probe[e] = whole * (*period.transmission * met[f] + period.imported);
        }
        *d.imported += d_force, *d.transmission += d_force * met[f], *d_met = d_force * *period.transmission;
        multiply(period.transposed, d_met, S, d_probe + routes + f);
      }
      apply<true, 1>(matrix[stage * probes * inputs + K], 1, inputs, d_probe, probes, d_flow, stage * routes);
    }
    apply<false>(matrix[0], 1, inputs, d_found, outputs, d_x, K);
  }
};

}  // namespace native
