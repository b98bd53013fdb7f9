// For the sampler's speed only: a rough fit to steer by, and the posterior's rough shape.
int<lower=1> pulling;                        // streams
array[pulling] matrix[A, W] rough_size, rough_weight, rough_wanted;
matrix[A, W] rough_age_level, rough_offset, rough_own, rough_drain, rough_carry;
matrix[A, W] rough_log_chance, rough_share;  // the second: of the week's infections
int<lower=0, upper=1> rough_ratios;          // whether they are estimated
matrix[A, A] rough_mixing;
matrix[A, W] rough_reach;                    // the infectious whom an age meets, over its ratio
int<lower=0, upper=P> rough_periods;         // 0 unless the ratios can change the pool much
array[rough_periods] matrix[A, W] rough_depleted;  // by each period's infections, over the pool that is left
matrix[A, P] rough_log_ratio;
row_vector[W] rough_shared_level, rough_local;
matrix[4, W] rough_response;
matrix[A, W] rough_reports, rough_seen, rough_miss;  // the first stream by week of report
real rough_log_seed;                         // the first infections, over what their prior expects
real rough_seed_sd;                          // 0 if there are none
int<lower=1> rough_lags;
vector[rough_lags] rough_delay;
int<lower=0> quiet_weeks;                    // those in which imports matter
array[quiet_weeks] int quiet;
matrix[A, quiet_weeks] rough_total, rough_imported;  // over the infections at home
int<lower=1> D;                              // parameters
int<lower=1, upper=D> leading;
vector[D] shift;
matrix[D, leading] loading;
matrix[B * knots, A * P] risk_follow;
matrix[A, P] ratio_anchor, ratio_wall, ratio_wall_width;
matrix[A, A] ratio_unfactor;
