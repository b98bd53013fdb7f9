// The two backward information filters of the guide: what this week's and all later counts say of the present state.

/**
 * The filter of each age's random walk.
 *
 * @param weighted  each week's `information` (a precision) times the value that its counts imply
 * @return          the precision and the mean of each age's value in each week
 */
array[] matrix age_filter(matrix weighted, matrix information, real step_sd) {
  int A = rows(weighted), W = cols(weighted);
  matrix[A, W] precision = information + 1e-9, shift = weighted;
  real step_variance = square(step_sd);
  for (back in 1:(W - 1)) {
    int w = W - back;
    vector[A] kept = inv(fma(step_variance, precision[:, w + 1], 1));
    precision[:, w] = fma(kept, precision[:, w + 1], precision[:, w]);
    shift[:, w] = fma(kept, shift[:, w + 1], shift[:, w]);
  }
  return {precision, shift ./ precision};
}

/**
 * The filter of the whole epidemic. Its state is the log of the infectious, the level of the drift, and its slope,
 * each less the reference's. The 3 x 3 algebra is written out, since the interpreter is slow on small matrices.
 *
 * @param score        the derivative of each week's log-likelihood by its log infections, at the reference
 * @param information  minus its second derivative
 * @param kalman       the result of drift_filter()
 * @param missed       by how much the prediction from the reference misses its next week's level and slope
 * @param response     by week, the derivatives by the log infectious and by the level: first of the log infections,
 *                     then of the next week's log infectious
 * @return             by week: the innovation's conditional variance, the derivative of the later log-likelihood by the
 *                     innovation, and by how much that falls with each of the three parts of the state. A last column
 *                     has h1, p11 and p12 as the first week begins.
 */
matrix total_filter(row_vector score, row_vector information, matrix kalman, matrix transition, matrix missed,
                    data matrix response) {
  int W = cols(score);
  matrix[5, W + 1] result;
  real f11 = transition[1, 1], f12 = transition[1, 2], f21 = transition[2, 1], f22 = transition[2, 2];
  row_vector[W] precision = inv(kalman[1]);
  // The log-likelihood of the weeks to come is linear (h) and quadratic (p) in the state.
  real h1 = 0, h2 = 0, h3 = 0, p11 = 0, p12 = 0, p13 = 0, p22 = 0, p23 = 0, p33 = 0;
  for (back in 1:W) {
    int w = W + 1 - back;
    real by_infectious = response[1, w], by_level = response[2, w], kept = response[3, w], grown = response[4, w];
    real gain = kalman[2, w], d1 = missed[1, w], d2 = missed[2, w];

    // The same in this week's state after its innovation: n and m.
    real g1 = h1 - fma(p12, d1, p13 * d2), g2 = h2 - fma(p22, d1, p23 * d2), g3 = h3 - fma(p23, d1, p33 * d2);
    real u1 = fma(grown, p11, fma(f11, p12, f21 * p13)), u2 = fma(grown, p12, fma(f11, p22, f21 * p23));
    real u3 = fma(grown, p13, fma(f11, p23, f21 * p33));
    real n2 = fma(grown, g1, fma(f11, g2, f21 * g3)), n3 = fma(f12, g2, f22 * g3);
    real m12 = kept * u1, m13 = kept * fma(f12, p12, f22 * p13), m22 = fma(grown, u1, fma(f11, u2, f21 * u3));
    real m23 = fma(f12, u2, f22 * u3), m33 = fma(f12, fma(f12, p22, f22 * p23), f22 * fma(f12, p23, f22 * p33));
    real slope = fma(gain, n3, n2), on_infectious = fma(gain, m13, m12), on_level = fma(gain, m23, m22);
    real on_slope = fma(gain, m33, m23);

    // Add this week's counts, and integrate the innovation out.
    real both = by_infectious * by_level * information[w], level_only = square(by_level) * information[w];
    real q1 = on_infectious + both, q2 = on_level + level_only, own_slope = by_level * score[w];
    real variance = inv(fma(gain, on_slope, precision[w] + q2));
    real k1 = -variance * q1, k2 = -variance * q2, k3 = -variance * on_slope, all_slope = slope + own_slope;
    result[:, w] = [variance, slope, on_infectious, on_level, on_slope]';
    p11 = fma(k1, q1, fma(square(kept), p11, square(by_infectious) * information[w]));
    p12 = fma(k1, q2, m12 + both);
    p13 = fma(k1, on_slope, m13);
    p22 = fma(k2, q2, m22 + level_only);
    p23 = fma(k2, on_slope, m23);
    p33 = fma(k3, on_slope, m33);
    h1 = fma(k1, all_slope, fma(kept, g1, by_infectious * score[w]));
    h2 = fma(k2, all_slope, n2 + own_slope);
    h3 = fma(k3, all_slope, n3);
  }
  result[:, W + 1] = [h1, p11, p12, 0, 0]';
  return result;
}
