// noise.hpp defines this.
real noise_log_lik(data array[] int count, vector mu, real phi);
