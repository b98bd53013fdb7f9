/**
 * In trend.stan, the counts fix the sum of four variances far better than its parts. This shear makes that curved ridge
 * straight, and keeps the volume.
 *
 * @param at  where z has the log sds of growth, jumps and noise, and the log variance per count
 */
vector sheared_variances(vector z, array[] int at, data real typical_count) {
  vector[4] log_part = [2, 2, 2, 1]' .* z[at] + [1, 0, 0.5, 0.5 - log(typical_count)]';
  vector[rows(z)] sheared = z;
  sheared[at] = z[at] + (mean(log_part) + 2 - log_sum_exp(log_part)) * [0.5, 0.5, 0.5, 1]';
  return sheared;
}
