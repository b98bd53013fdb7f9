// The guide is a matrix with a column for each week, and these are its rows. This file is both Stan and C++.

// One row each.
int usual_level_row() { return 1; }          // the prior's values for predicting the level ...
int transition_row() { return 2; }           // ... with four rows, column by column
int kalman_gain_row() { return 6; }
int innovation_row() { return 7; }           // the level's innovation, before the feedback from the state ...
int infectious_gain_row() { return 8; }      // ... and its gains on the log infectious, the level and the slope
int level_gain_row() { return 9; }
int slope_gain_row() { return 10; }
int reporting_row() { return 11; }           // the log reporting effect if the reports were the reference's
int seed_row() { return 12; }                // the seed's score, in the first week
int log_jacobian_row() { return 13; }

// The first of A rows each, one for each age.
int log_target_row(int A) { return 14; }                         // the log infections that the counts ask for
int new_days_row(int A) { return log_target_row(A) + A; }        // their infectious days within the week
int depletion_row(int A) { return new_days_row(A) + A; }         // the susceptible they have used by mid-week
int age_weight_row(int A) { return depletion_row(A) + A; }       // each age's weight in means over the ages
int age_gain_row(int A) { return age_weight_row(A) + A; }        // the share of an age's shortfall that it makes up
int age_step_row(int A) { return age_gain_row(A) + A; }          // the random part of an age's step
int shortfall_gain_row(int A) { return age_step_row(A) + A; }    // the innovation's gain on each age's shortfall
int reporting_gain_row(int A) { return shortfall_gain_row(A) + A; }  // the reporting effect's on the log reports
int guide_rows(int A) { return reporting_gain_row(A) + A - 1; }
