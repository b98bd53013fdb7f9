/*
 * A sampling trick: the feedback parametrisation of the drift. It changes the speed, never the posterior.
 *
 * With large counts, one changed step of the log scaling moves every later week, and the posterior of the steps
 * is a thin curved ridge. So the sampler moves standard normal noise instead. Each step is put where the counts
 * want it, given the epidemic so far, plus the noise times the uncertainty that remains. Where counts are small
 * or missing the pull fades, and this becomes the usual non-centred process.
 *
 * What the counts want is judged from a rough fit. The steps of the ages set them apart from each other, the
 * shared step sets their total, and the reporting effect takes up what is left.
 */

/** The precision of the logarithm of counts of this `size`, times the `weight` that they have here. */
matrix count_information(data matrix size, data matrix weight, real overdispersion) {
  return weight ./ (square(overdispersion) + inv(size));
}

/**
 * What this and all later weeks say about each age's level: a backward information filter.
 * `evidence` is each week's information times the level that it wants. Returns precisions and levels.
 */
array[] matrix ages_ahead(matrix evidence, matrix information, real step_sd) {
  int A = rows(evidence), W = cols(evidence);
  matrix[A, W] precision = information + 1e-9, weighted = evidence;
  real step_variance = square(step_sd);
  for (back in 1:(W - 1)) {
    int w = W - back;
    vector[A] kept = inv(fma(step_variance, precision[:, w + 1], 1));
    precision[:, w] = fma(kept, precision[:, w + 1], precision[:, w]);
    weighted[:, w] = fma(kept, weighted[:, w + 1], weighted[:, w]);
  }
  return {precision, weighted ./ precision};
}

/** Hand values by week of report back to the weeks of infection, given the `share` that each lag takes. */
row_vector handed_back(row_vector reported, data vector share, data real after_the_end) {
  int W = cols(reported);
  row_vector[W + rows(share)] padded = append_col(reported, rep_row_vector(after_the_end, rows(share)));
  row_vector[W] total = share[1] * reported;
  for (lag in 2:rows(share)) total += share[lag] * segment(padded, lag, W);
  return total;
}

/**
 * The same filter for the whole epidemic. Its state is the log of the infectious, the log scaling, and its slope.
 *
 * @param score     the slope of each week's log-likelihood in its log infections, at the rough fit
 * @param sizes     the result of surprise_sizes()
 * @param missed    by how much the next week's level and slope would miss the rough fit's, from a week on it
 * @param response  by week: how the log infections, and then the next week's log infectious, respond to the first
 *                  two of the state (four rows)
 * @return          by week: the surprise's remaining variance, what the later weeks want of it, and by how much less
 *                  for each unit of the three parts of the state. A last column has what all weeks say of the first
 *                  infectious: h1, p11 and p12.
 */
matrix total_ahead(row_vector score, row_vector information, matrix sizes, matrix move, matrix missed, data matrix response) {
  int W = cols(score);
  matrix[5, W + 1] result;
  real f11 = move[1, 1], f12 = move[1, 2], f21 = move[2, 1], f22 = move[2, 2];
  row_vector[W] precision = inv(sizes[1]);
  // The log-likelihood of the weeks to come is linear (h) and quadratic (p) in the state.
  real h1 = 0, h2 = 0, h3 = 0, p11 = 0, p12 = 0, p13 = 0, p22 = 0, p23 = 0, p33 = 0;
  for (back in 1:W) {
    int w = W + 1 - back;
    real by_size = response[1, w], by_level = response[2, w], kept = response[3, w], grown = response[4, w];
    real learned = sizes[2, w], d1 = missed[1, w], d2 = missed[2, w];

    // The same in this week's state after its surprise: n and m.
    real g1 = h1 - fma(p12, d1, p13 * d2), g2 = h2 - fma(p22, d1, p23 * d2), g3 = h3 - fma(p23, d1, p33 * d2);
    real u1 = fma(grown, p11, fma(f11, p12, f21 * p13)), u2 = fma(grown, p12, fma(f11, p22, f21 * p23));
    real u3 = fma(grown, p13, fma(f11, p23, f21 * p33));
    real n2 = fma(grown, g1, fma(f11, g2, f21 * g3)), n3 = fma(f12, g2, f22 * g3);
    real m12 = kept * u1, m13 = kept * fma(f12, p12, f22 * p13), m22 = fma(grown, u1, fma(f11, u2, f21 * u3));
    real m23 = fma(f12, u2, f22 * u3), m33 = fma(f12, fma(f12, p22, f22 * p23), f22 * fma(f12, p23, f22 * p33));
    real wanted = fma(learned, n3, n2), on_size = fma(learned, m13, m12), on_level = fma(learned, m23, m22);
    real on_slope = fma(learned, m33, m23);

    // Add this week's counts, and integrate the surprise out.
    real both = by_size * by_level * information[w], level_only = square(by_level) * information[w];
    real q1 = on_size + both, q2 = on_level + level_only, seen = by_level * score[w];
    real left = inv(fma(learned, on_slope, precision[w] + q2));
    real k1 = -left * q1, k2 = -left * q2, k3 = -left * on_slope, pushed = wanted + seen;
    result[:, w] = [left, wanted, on_size, on_level, on_slope]';
    p11 = fma(k1, q1, fma(square(kept), p11, square(by_size) * information[w]));
    p12 = fma(k1, q2, m12 + both);
    p13 = fma(k1, on_slope, m13);
    p22 = fma(k2, q2, m22 + level_only);
    p23 = fma(k2, on_slope, m23);
    p33 = fma(k3, on_slope, m33);
    h1 = fma(k1, pushed, fma(kept, g1, by_size * score[w]));
    h2 = fma(k2, pushed, n2 + seen);
    h3 = fma(k3, pushed, n3);
  }
  result[:, W + 1] = [h1, p11, p12, 0, 0]';
  return result;
}

/**
 * The rows of the plan that set the ages apart: vote, pull and age_offset of steered_level(). A last row sums to the
 * log Jacobian. The counts leave the mean of these steps to its prior, since the shared step takes it off again.
 *
 * @param precision  the first result of ages_ahead()
 */
matrix age_plan(matrix noise, matrix precision, row_vector variance) {
  int A = rows(noise), W = cols(noise);
  row_vector[A] total = rep_row_vector(1, A);
  matrix[A, W] loose = inv(diag_post_multiply(precision, variance) + 1), say = loose .* precision;
  matrix[A, W] pull = diag_post_multiply(say, variance), own_noise = sqrt(loose) .* noise;
  row_vector[W] all_say = total * say, all_ahead = total * precision, root = sqrt(all_say ./ all_ahead);
  row_vector[W] together = columns_dot_product(precision, own_noise) ./ (all_ahead .* root .* (1 + root));
  matrix[A, W] age_offset = diag_post_multiply(own_noise + diag_post_multiply(pull, together), sqrt(variance));
  return append_row(append_row(diag_post_multiply(say, inv(all_say)), pull),
                    append_row(age_offset, (total * log(loose) + A * log(variance)) / 2 - log(root)));
}

/**
 * One week's log scaling, its shared step and its slope, given last week's `state` of the same form and the people `x`
 * as the week begins. blocks/drifting_feedback.stan makes the `plan`, whose last A entries are for run_epidemic().
 */
vector steered_level(vector state, vector plan, matrix x, matrix contacts, data array[] int age_of,
                     data vector share_of_age, data matrix days_weight, data matrix pool_weight, data vector least_pool) {
  int A = rows(state) - 2, S = rows(x);
  vector[A] level = state[1:A];
  vector[A] wanted = segment(plan, 1, A);           // log infections
  vector[A] own = segment(plan, A + 1, A);          // the infectious days that those will add within the week
  vector[A] drain = segment(plan, 2 * A + 1, A);    // by how much they will have lowered the pool at mid-week
  vector[A] vote = segment(plan, 3 * A + 1, A), pull = segment(plan, 4 * A + 1, A);
  vector[A] age_offset = segment(plan, 5 * A + 1, A), gap_gain = segment(plan, 6 * A + 1, A);
  real carry_gain = plan[7 * A + 1], level_gain = plan[7 * A + 2], slope_gain = plan[7 * A + 3];
  real shared_offset = plan[7 * A + 4], learned = plan[7 * A + 5], usual = plan[7 * A + 6];
  vector[2] foretold = to_matrix(segment(plan, 7 * A + 7, 4), 2, 2) * [mean(level) - usual, state[A + 2]]';

  // The infections that a scaling of 1 would give. A soft floor keeps them positive when the susceptible run out.
  vector[S] carry = rows_dot_product(days_weight, x);
  vector[S] pool = rows_dot_product(pool_weight, x) - share_of_age .* drain[age_of];
  vector[S] exposure = (pool + sqrt(square(pool) + square(least_pool))) .* (contacts * (carry + share_of_age .* own[age_of]));
  vector[A] gap = wanted - log(identity_matrix(A)[:, age_of] * exposure / 2 + 1e-30);

  vector[A] stepped = level + fma(pull, gap - level - dot_product(vote, gap - level), age_offset);
  real moved = usual + foretold[1] - mean(stepped);
  stepped += moved;
  real surprise = shared_offset + dot_product(gap_gain, gap - stepped) - carry_gain * log(sum(carry) + 1e-30)
                  - level_gain * dot_product(vote, stepped) - slope_gain * foretold[2];
  return append_row(stepped + surprise, [moved + surprise, foretold[2] + learned * surprise]');
}
