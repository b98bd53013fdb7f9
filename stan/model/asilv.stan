/**
 * Cumulative infections in the ASILV model (Mairanowski and Below 2021, Eqs. 1 to 7), for one age group.
 *
 * Each strain starts from one infection and follows dI/dt = k exp(-lambda t) (1 - alpha v (t - t_v)) I.
 * Time is cut into steps within which lambda and alpha v are constant, and each step's closed form is
 * added to log I. Without vaccination or a change of lambda the sum is Eq. 1; with vaccination, Eq. 7.
 *
 * @param decay        lambda in each phase of lockdown
 * @param phase        the phase of each step
 * @param step_days    the length of each step
 * @param growth       k before the corrections for the strain and the climate (Eq. 2)
 * @param log_factor   per strain, log(gamma W) (Eqs. 3 and 5)
 * @param start_phase  per strain, the phase in which it starts
 * @param started      per strain, 1 from its start on, at the start and after each step
 * @param unprotected  per strain, the bracket at the start of each step
 * @param span         per strain, the days of each step before the bracket reaches zero
 * @param vaccination  alpha v in each step
 * @return             infections at the start and after each step, summed over strains (Eq. 6)
 */
vector asilv_infections(vector decay, data array[] int phase, data vector step_days, data real growth,
                        data vector log_factor, data array[] int start_phase, data array[] vector started,
                        data array[] vector unprotected, data array[] vector span, data vector vaccination) {
  int T = size(phase);
  vector[T] lambda = decay[phase];
  vector[T + 1] total = rep_vector(0, T + 1);
  for (j in 1 : rows(log_factor)) {
    real k = growth + decay[start_phase[j]] * log_factor[j];
    vector[T] fading = lambda .* step_days .* head(started[j], T);
    vector[T] rate = k * exp(fading - cumulative_sum(fading));
    vector[T] left = exp(-lambda .* span[j]);
    vector[T] gain = rate .* (unprotected[j] .* (1 - left)
                              - vaccination .* ((1 - left) ./ lambda - span[j] .* left)) ./ lambda;
    total += started[j] .* exp(append_row(0, cumulative_sum(gain)));
  }
  return total;
}
