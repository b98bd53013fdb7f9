/**
 * The chance that one member of a pool receives part of a day's flow (Maier et al. 2022, Eqs. A6, A10).
 *
 * Capping it at `room` keeps every state non-negative when a draw asks for more infections or doses than
 * there are people. Below the cap, a step is exactly Euler's.
 */
vector chance(vector flow, vector pool, vector room) {
  return fmin(flow ./ (pool + 1e-30), room);
}
