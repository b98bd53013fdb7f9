  // One draw. A long run is a chain of short ones, each starting where the last ended.
  array[C] vector[K] start;
  array[P] vector[K] infection_ratio;       // a_phi: infections per reported case
  vector[K] dose_ratio;                     // a_beta: doses per reported dose
