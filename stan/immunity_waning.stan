// The waning model of Maier et al. (2022), Appendix C. After S come five chains of stages, in the order
// I (infected), V (vaccinated), Y (vaccinated, then infected), B (boosted), U (boosted, then infected).
functions {
  #include model/immunity_chance.stan
}
data {
  #include data/immunity.stan
  array[3] int first;                       // the compartments of the unvaccinated, vaccinated, boosted
  array[3] int last;
  array[3] int after_infection;             // the first stages of I, Y and U
  vector<lower=0, upper=1>[C] protection;   // e, Eq. C2
  vector<lower=0, upper=1>[C] eligibility;  // w, Eq. C4
  vector<lower=0, upper=1>[C] antibodies;   // p, Eq. C13
  vector<lower=0, upper=1>[C] waning;       // daily rate into the next stage; 0 at the end of a chain
}
parameters {
  #include data/immunity_draw.stan
}
generated quantities {
  array[C] vector[K] end;
  array[W] vector[K] naive;
  array[W] vector[K] seroprevalence;
  array[W] vector[K] protected_share;
  vector[K] unplaced_infections = rep_vector(0, K);
  vector[K] unplaced_doses = rep_vector(0, K);
  {
    array[C] vector[K] x = start;
    for (w in 1 : W) {
      for (day in 1 : days[w]) {
        // The boosted and the late stages go first, so that nobody moves twice in a day.
        for (down in 1 : 3) {
          int s = 4 - down;
          vector[K] infections = infection_ratio[period[w]] .* cases[w, s];
          vector[K] exposed = rep_vector(0, K);
          vector[K] eligible = rep_vector(0, K);
          for (c in first[s] : last[s]) {
            exposed += (1 - protection[c]) * x[c];
            eligible += eligibility[c] * x[c];
          }
          vector[K] dosed = rep_vector(0, K);
          if (s < 3) {
            vector[K] given = dose_ratio .* doses[w, s];
            dosed = chance(given, eligible, rep_vector(1, K));
            x[first[s + 1]] += dosed .* eligible;
            unplaced_doses += given - dosed .* eligible;
          }
          vector[K] infected = chance(infections, exposed, 1 - dosed);
          for (back in 0 : (last[s] - first[s])) {
            int c = last[s] - back;
            x[c] = x[c] .* (1 - eligibility[c] * dosed - (1 - protection[c]) * infected);
            if (waning[c] > 0) {
              x[c + 1] += waning[c] * x[c];
              x[c] *= 1 - waning[c];
            }
          }
          x[after_infection[s]] += infected .* exposed;
          unplaced_infections += infections - infected .* exposed;
        }
      }
      vector[K] positive = rep_vector(0, K);
      vector[K] safe = rep_vector(0, K);
      for (c in 2 : C) {
        positive += antibodies[c] * x[c];
        safe += protection[c] * x[c];
      }
      naive[w] = x[1];
      seroprevalence[w] = positive;
      protected_share[w] = safe;
    }
    end = x;
  }
}
