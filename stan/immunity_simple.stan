// The simple model of Maier et al. (2022), Eqs. 1 to 5: who has met neither virus nor vaccine?
functions {
  #include model/immunity_chance.stan
}
data {
  #include data/immunity.stan
  real<lower=1> eligible_days;                     // tau
  real<lower=0, upper=1> reinfection_protection;   // r
}
parameters {
  #include data/immunity_draw.stan
}
generated quantities {
  array[C] vector[K] end;
  array[W] vector[K] naive;
  vector[K] unplaced_infections = rep_vector(0, K);
  vector[K] unplaced_doses = rep_vector(0, K);
  {
    vector[K] S = start[1];
    vector[K] I = start[2];
    vector[K] Y = start[3];
    vector[K] V = start[4];
    vector[K] B = start[5];
    for (w in 1 : W) {
      vector[K] infections = infection_ratio[period[w]] .* cases[w, 1];
      vector[K] series = dose_ratio .* doses[w, 1];
      vector[K] boosters = dose_ratio .* doses[w, 2];
      for (day in 1 : days[w]) {
        vector[K] exposed = S + (1 - reinfection_protection) * Y;
        vector[K] dosed = chance(series, S + Y, rep_vector(1, K));
        vector[K] infected = chance(infections, exposed, 1 - dosed);
        vector[K] vaccinated = dosed .* (S + Y);
        vector[K] boosted = fmin(boosters, V);
        vector[K] recovering = I / eligible_days;
        S = S .* (1 - dosed - infected);
        I = I - recovering + infected .* exposed;
        Y = Y .* (1 - dosed - (1 - reinfection_protection) * infected) + recovering;
        V = V - boosted + vaccinated;
        B = B + boosted;
        unplaced_infections += infections - infected .* exposed;
        unplaced_doses += series - vaccinated + boosters - boosted;
      }
      naive[w] = S;
    }
    end = {S, I, Y, V, B};
  }
}
