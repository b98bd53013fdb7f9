// What late reports will add to the latest weeks, by age.
//
// At each delay a week gains a share of what it has so far. That share drifts: it is filtered from the weeks before,
// for all ages together and for each. Errors have heavy tails and may be negative, and the ages share a part of them.
functions {
  /**
   * What late reports are in proportion to. A count that falls short of the weeks before may be late rather than low,
   * and a small one says little, so a part of the `shortfall` is added.
   */
  matrix base(matrix so_far, data matrix shortfall, real lateness, real count_unit) {
    return (so_far + shortfall + 0.1) - (1 - lateness) * ((shortfall .* so_far) ./ (so_far + 3 * count_unit));
  }
}
data {
  int<lower=1> A, W, L;                      // ages, weeks, and delays after the first report
  array[L] matrix[A, W] so_far, added;       // before each delay, and with it
  array[L] matrix[A, W] seen;                // 1 where both are known
  array[L] matrix[A, W] shortfall;
  vector[L] usual_share;                     // the typical size of an addition, relative to the count so far
  row_vector[W] weight;                      // in the likelihood
  array[L] row_vector[W] ordinary;           // in the shares; small where a week's late reports were an outlier
  matrix[W, W + 1] discount;                 // each week's weight in the slow share of each later week
  array[L] row_vector[W + 1] widening;       // a factor on the variances, while few weeks have been seen

  int<lower=1> N;                            // incomplete weeks: the last ones
  matrix[A, N] latest;
  array[L] matrix[A, N] awaited;             // 1 where this delay is yet to come
  int<lower=1> paths;                        // completions for each draw


  // Python lays the parameters out in one vector, and at_x says where x lies. The sd of each delay's share comes last.
  int<lower=1> D;
  int at_memory, at_recency, at_age_weight, at_lateness, at_count_unit, at_churn, at_tail_weight, at_correlation;
  vector[D] prior_mean, prior_sd;            // of the parameters below, each on the whole real line
  vector[D] shift;                           // for the sampler's speed only
  matrix[D, D] loading;
}
transformed data {
  row_vector[A] all_ages = rep_row_vector(1, A);
}
parameters {
  vector[D] free;
}
transformed parameters {
  vector[D] score = shift + loading * free, z = prior_mean + prior_sd .* score;
  real memory = inv_logit(z[at_memory]);             // by which the quick estimate of a share discounts each week
  real recency = inv_logit(z[at_recency]);           // its weight beside the slow one
  real age_weight = inv_logit(z[at_age_weight]);     // of each age's own difference from all
  real lateness = inv_logit(z[at_lateness]);         // the part of a large count's shortfall that is taken as late
  real count_unit = 0.5 + exp(z[at_count_unit]);     // variance over mean; above 1 where counts are scaled up from a sample
  real churn = exp(z[at_churn]);                     // reports that come and go, relative to the count
  real tail_weight = 2 + exp(z[at_tail_weight]);     // Student's degrees of freedom
  real correlation = inv_logit(z[at_correlation]);   // between the ages' relative errors
  vector[L] share_sd = usual_share .* exp(tail(z, L));

  matrix[A, L] late_share;                   // as it stands now
  real log_likelihood = 0;
  for (d in 1:L) {
    row_vector[W] faded = exp(log(memory) * linspaced_row_vector(W, 1, W));
    matrix[A, W] size = base(so_far[d], shortfall[d], lateness, count_unit), known = seen[d] .* size;

    // Each week's share, from the weeks before it. Small numbers are pooled with the slow share of all ages.
    matrix[A, W] usual_added = diag_post_multiply(added[d], ordinary[d]), usual_known = diag_post_multiply(known, ordinary[d]);
    matrix[A, W + 1] slow_added = usual_added * discount, slow_base = usual_known * discount + 1e-9;
    row_vector[W + 1] slow = (all_ages * slow_added) ./ (all_ages * slow_base);
    row_vector[W] all_added = all_ages * usual_added, all_known = all_ages * usual_known;
    row_vector[W + 1] quick_added = append_col(0, memory * faded .* cumulative_sum(all_added ./ faded));
    row_vector[W + 1] quick_base = append_col(0, memory * faded .* cumulative_sum(all_known ./ faded));
    matrix[A, W + 1] share = rep_matrix(slow + recency * (quick_added - slow .* quick_base) ./ (quick_base + 80 * count_unit), A)
                             + age_weight * (slow_added - diag_post_multiply(slow_base, slow)) ./ (slow_base + 80 * count_unit);
    late_share[:, d] = share[:, W + 1];

    // Each week is a multivariate Student's t, whose scale is `own` on the diagonal plus `shared` times known × known.
    matrix[A, W] error = added[d] - share[:, 1:W] .* known;
    matrix[A, W] own = size .* (count_unit * (usual_share[d] + churn) + (1 - correlation) * square(share_sd[d]) * size);
    matrix[A, W] leaning = known ./ own;
    real shared = correlation * square(share_sd[d]);
    row_vector[W] count = all_ages * seen[d], together = 1 + shared * columns_dot_product(known, leaning);
    row_vector[W] distance = columns_dot_product(error, error ./ own) - shared * square(columns_dot_product(error, leaning)) ./ together;
    log_likelihood += dot_product(weight, lgamma((tail_weight + count) / 2) - lgamma(tail_weight / 2)
                                          - (count * log(tail_weight) + columns_dot_product(seen[d], log(own)) + log(together)
                                             + (tail_weight + count) .* log1p(distance ./ widening[d, 1:W] / tail_weight)) / 2);
  }
}
model {
  target += -dot_self(score) / 2 + log_likelihood;
}
generated quantities {
  array[paths] matrix[A, N] completed;
  for (path in 1:paths) for (n in 1:N) {
    vector[A] count = latest[:, n];
    for (d in 1:L) {
      if (sum(awaited[d, :, n]) > 0) {
        vector[A] size = base(to_matrix(count), to_matrix(shortfall[d, :, W - N + n]), lateness, count_unit)[:, 1], noise;
        for (a in 1:A) size[a] = fmax(size[a], 0.1);
        vector[A] own = size .* (count_unit * (usual_share[d] + churn) + (1 - correlation) * square(share_sd[d]) * size);
        for (a in 1:A) noise[a] = normal_rng(0, 1);
        real stretch = sqrt(widening[d, W + 1] * tail_weight / chi_square_rng(tail_weight));
        vector[A] error = sqrt(own) .* noise + sqrt(correlation) * share_sd[d] * normal_rng(0, 1) * size;
        count += awaited[d, :, n] .* (late_share[:, d] .* size + stretch * error);
        for (a in 1:A) count[a] = fmax(count[a], 0);
      }
    }
    completed[path, :, n] = count;
  }
}
