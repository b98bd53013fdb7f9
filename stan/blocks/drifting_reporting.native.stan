// drifting_reporting.stan, by way of functions/feedback.hpp.
matrix[2, W] placed = reporting_effect(reports, step_noise[A + 2], reporting_variance, overdispersion[1],
                                       rough_reports, rough_seen, rough_miss);
log_reporting_effect = placed[1];
log_jacobian += sum(placed[2]) / 2;
