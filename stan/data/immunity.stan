  // People and flows are shares of their stratum. Strata do not interact, so each vector runs over them.
  int<lower=1> K;                           // strata
  int<lower=1> W;                           // weeks
  int<lower=1> C;                           // compartments
  int<lower=1> P;                           // periods with their own infection ratio
  array[W] int<lower=1, upper=P> period;
  array[W] int<lower=1, upper=7> days;      // days of each week that are run
  array[W, 3] vector[K] cases;              // reported per day: unvaccinated, vaccinated, boosted
  array[W, 2] vector[K] doses;              // reported per day: completed first series, boosters
