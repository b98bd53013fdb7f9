// The full model of Maier et al. (2022), Eqs. A6 to A36. Its 21 compartments are seven histories of
// infection (I) and vaccination (V), each in three states:
//
//   history    1   2    3     4     5      6      7
//   fresh      S   V    IV    VV    VIV    IVV    IVIV     not infected since the last dose
//   recent     I   VI   IVI   VVI   VIVI   IVVI   IVIVI    recently infected, and fully protected
//   eligible   Y   VY   IVY   VVY   VIVY   IVVY   IVIVY    can be infected or vaccinated again
functions {
  #include model/immunity_chance.stan
}
data {
  #include data/immunity.stan
  real<lower=1> eligible_days;                     // tau
  real<lower=0, upper=1> reinfection_protection;   // r
}
transformed data {
  array[3] int first = {1, 2, 4};                  // the histories of the unvaccinated, vaccinated, boosted
  array[3] int last = {1, 3, 7};
  array[3] int fresh_after_dose = {2, 4, 6};       // S -> V, V -> VV, IV -> IVV
  array[3] int eligible_after_dose = {3, 5, 7};    // Y -> IV, VY -> VIV, IVY -> IVIV
}
parameters {
  #include data/immunity_draw.stan
}
generated quantities {
  array[C] vector[K] end;
  array[W] vector[K] naive;
  array[W] vector[K] ever_infected;
  vector[K] unplaced_infections = rep_vector(0, K);
  vector[K] unplaced_doses = rep_vector(0, K);
  {
    array[7] vector[K] fresh = start[1 : 7];
    array[7] vector[K] recent = start[8 : 14];
    array[7] vector[K] eligible = start[15 : 21];
    for (w in 1 : W) {
      for (day in 1 : days[w]) {
        // The boosted go first, so that nobody moves twice in a day.
        for (down in 1 : 3) {
          int s = 4 - down;
          vector[K] infections = infection_ratio[period[w]] .* cases[w, s];
          vector[K] all_fresh = fresh[first[s]];
          vector[K] all_eligible = eligible[first[s]];
          for (h in (first[s] + 1) : last[s]) {
            all_fresh += fresh[h];
            all_eligible += eligible[h];
          }
          vector[K] dosed = rep_vector(0, K);
          if (s < 3) {
            vector[K] given = dose_ratio .* doses[w, s];
            dosed = chance(given, all_fresh + all_eligible, rep_vector(1, K));
            unplaced_doses += given - dosed .* (all_fresh + all_eligible);
          }
          vector[K] exposed = all_fresh + (1 - reinfection_protection) * all_eligible;
          vector[K] infected = chance(infections, exposed, 1 - dosed);
          vector[K] reinfected = (1 - reinfection_protection) * infected;
          vector[K] fresh_stay = 1 - dosed - infected;
          vector[K] eligible_stay = 1 - dosed - reinfected;
          unplaced_infections += infections - infected .* exposed;
          for (h in first[s] : last[s]) {
            vector[K] recovering = recent[h] / eligible_days;
            if (s < 3) {
              fresh[fresh_after_dose[h]] += dosed .* fresh[h];
              fresh[eligible_after_dose[h]] += dosed .* eligible[h];
            }
            recent[h] = recent[h] - recovering + infected .* fresh[h] + reinfected .* eligible[h];
            fresh[h] = fresh[h] .* fresh_stay;
            eligible[h] = eligible[h] .* eligible_stay + recovering;
          }
        }
      }
      naive[w] = fresh[1];
      ever_infected[w] = 1 - fresh[1] - fresh[2] - fresh[4];
    }
    end[1 : 7] = fresh;
    end[8 : 14] = recent;
    end[15 : 21] = eligible;
  }
}
