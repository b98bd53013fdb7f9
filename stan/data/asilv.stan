  // See model/asilv.stan for what these mean.
  int<lower=1> A;                           // age groups
  int<lower=1> P;                           // phases of lockdown
  int<lower=1> J;                           // strains
  int<lower=1> T;                           // steps
  array[T] int<lower=1, upper=P> phase;
  vector[T] step_days;
  real growth;
  vector[J] log_factor;
  array[J] int<lower=1, upper=P> start_phase;
  array[J] vector[T + 1] started;
  array[A, J] vector[T] unprotected;
  array[A, J] vector[T] span;
  array[A] vector[T] vaccination;
  real per_infection;                       // the share of the whole population that one infection is
