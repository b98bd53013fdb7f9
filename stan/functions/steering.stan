/*
 * Sampling tricks that give the sampler nearly a standard normal to explore. They never change the posterior.
 */

/**
 * A ratio cannot pass the wall at which the susceptible run out, and the density falls ever more steeply before
 * it. Slowing the coordinate down there moves the wall far away. Returns the coordinates and the log Jacobians.
 */
array[] matrix slowed(matrix score, data matrix wall, data matrix width) {
  matrix[rows(score), cols(score)] beyond = (score - wall) ./ width;
  return {score - 0.98 * width .* log1p_exp(beyond), log1m(0.98 * inv_logit(beyond))};
}

/** Map any real number between two `bounds`, the upper of which is 1e30 if there is none. Returns it and the log Jacobian. */
vector bounded(real free, data vector bounds) {
  if (bounds[2] > 1e29) return [bounds[1] + exp(free), free]';
  return [bounds[1] + (bounds[2] - bounds[1]) * inv_logit(free), log_inv_logit(free) + log1m_inv_logit(free)]';
}
