// From its noise to the score of the first infections: where the `first_weeks` want it, and as loosely as they do.
real start_precision = 1 + square(rough_seed_sd) * first_weeks[2];
single_score[6] = rough_seed_sd * (first_weeks[1] + first_weeks[2] * rough_log_seed) / start_precision
                  + single_score[6] / sqrt(start_precision);
log_jacobian -= log(start_precision) / 2;
