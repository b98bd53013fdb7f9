// The ASILV curves (Mairanowski and Below 2021) for given values of lambda.
functions {
  #include model/asilv.stan
}
data {
  #include data/asilv.stan
}
parameters {
  array[A] vector[P] decay;
}
generated quantities {
  array[A] vector[T + 1] infected;
  for (a in 1 : A) {
    infected[a] = per_infection * asilv_infections(decay[a], phase, step_days, growth, log_factor, start_phase,
                                                   started, unprotected[a], span[a], vaccination[a]);
  }
}
