/**
 * A sampling trick: shift and stretch the sampler's coordinates. The first cols(loading) of them move all that go
 * with them.
 */
vector unwhitened(vector free, data vector shift, data matrix loading) {
  vector[rows(free)] moved = shift + loading * head(free, cols(loading));
  if (rows(free) > cols(loading)) moved[(cols(loading) + 1):] += free[(cols(loading) + 1):];
  return moved;
}
