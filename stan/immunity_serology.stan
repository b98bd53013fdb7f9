// The under-ascertainment ratios of Maier et al. (2022), given serosurveys.
//
// Strata do not interact, so what a group of strata adds to a survey's prevalence depends on two numbers
// only: its infection ratio and its dose ratio. An immunity model has been run on a grid of the two, and
// this program interpolates between those runs instead of repeating two years of days at each gradient.
functions {
  #include model/serology.stan

  /** Weights that interpolate linearly between the points of a rising grid, and are flat beyond it. */
  vector grid_weights(real x, data vector grid) {
    int N = rows(grid);
    vector[N - 1] passed = fmin(fmax((x - head(grid, N - 1)) ./ (tail(grid, N - 1) - head(grid, N - 1)), 0), 1);
    return append_row(1, passed) - append_row(passed, 0);
  }
}
data {
  int<lower=1> G;                           // groups of strata that share their ratios
  int<lower=1> M;                           // surveys
  int<lower=2> N;
  int<lower=2> D;
  vector[N] infection_grid;
  vector[D] dose_grid;
  array[G] matrix[M, N * D] contribution;   // to each survey, at each grid point (infection ratio fastest)
  vector<lower=0>[2] shape;                 // of the Gamma priors of infections and of doses
  vector<lower=0>[2] rate;
  vector[M] tested;
  vector[M] positive;
  vector[M] sensitivity;
  vector[M] specificity;
}
parameters {
  vector<lower=0>[G] missed_infections;     // per reported one: a_phi - 1
  vector<lower=0>[G] missed_doses;          // a_beta - 1
}
transformed parameters {
  vector[M] prevalence = rep_vector(0, M);
  for (g in 1 : G) {
    prevalence += contribution[g] * to_vector(grid_weights(1 + missed_infections[g], infection_grid)
                                              * grid_weights(1 + missed_doses[g], dose_grid)');
  }
  vector[M] log_lik = serology_log_lik(1e-9 + (1 - 2e-9) * prevalence, tested, positive, sensitivity,
                                       specificity);
}
model {
  missed_infections ~ gamma(shape[1], rate[1]);
  missed_doses ~ gamma(shape[2], rate[2]);
  target += sum(log_lik);
}
