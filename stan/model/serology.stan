/**
 * Log-likelihood of serosurveys, one term each.
 *
 * A survey with raw counts is binomial in the share that tests positive. A prevalence that is already
 * adjusted for the test enters the same way: as the counts of a perfect test on the sample size that
 * would give its interval. Those counts need not be whole numbers.
 *
 * @param prevalence  the model's share with antibodies in each survey's ages and window
 */
vector serology_log_lik(vector prevalence, data vector tested, data vector positive,
                        data vector sensitivity, data vector specificity) {
  vector[rows(prevalence)] share = sensitivity .* prevalence + (1 - specificity) .* (1 - prevalence);
  return lchoose(tested, positive) + positive .* log(share) + (tested - positive) .* log1m(share);
}
