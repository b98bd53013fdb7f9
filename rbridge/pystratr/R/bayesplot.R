#' Methods for bayesplot
#'
#' @param object A fit by NUTS.
#' @param pars Names of the sampler's statistics, such as `"divergent__"`; by default all.
#' @param stream The observations to check, such as `"deaths"`; by default the first. Missing and censored
#'   counts are left out.
#' @param type The end of the name of a `ppc_` function of bayesplot. A `_grouped` one groups by age.
#' @param ndraws How many simulated sets of observations to use, evenly spaced. By default 50 where each is
#'   drawn, and otherwise all.
#' @param ... Passed on to that function.
#' @return `nuts_params()` and `log_posterior()` give the data frames that bayesplot's `mcmc_` functions
#'   take as `np` and `lp`, `neff_ratio()` each variable's bulk ESS per draw, and `pp_check()` a ggplot.
#' @examples
#' \dontrun{
#' fit <- fit_seirs(example_cases(), "DE", "DE")
#' bayesplot::mcmc_trace(fit, pars = c("overdispersion", "rt[2020-W20]"))
#' bayesplot::mcmc_nuts_energy(bayesplot::nuts_params(fit))
#' bayesplot::pp_check(fit, type = "intervals_grouped")
#' }
#' @name pystrat_bayesplot
NULL

stan_names <- c(
  acceptance_rate = "accept_stat__", step_size = "stepsize__", tree_depth = "treedepth__",
  n_steps = "n_leapfrog__", diverging = "divergent__", energy = "energy__"
)

by_iteration <- function(fit, name) {
  values <- pick(fit$sample_stats, name, "statistic of a sampler")[[1]]
  data.frame(Chain = as.vector(col(values)), Iteration = as.vector(row(values)), Value = as.numeric(values))
}

#' @rdname pystrat_bayesplot
#' @exportS3Method bayesplot::nuts_params
nuts_params.pystrat_fit <- function(object, pars = NULL, ...) { # nolint: object_name_linter.
  chkDots(...)
  wanted <- pick(stats::setNames(names(stan_names), stan_names), pars, "statistic")
  parts <- lapply(names(wanted), function(name) {
    cbind(by_iteration(object, wanted[[name]]), Parameter = factor(name, names(wanted)))
  })
  do.call(rbind, parts)[c("Chain", "Iteration", "Parameter", "Value")]
}

#' @rdname pystrat_bayesplot
#' @exportS3Method bayesplot::log_posterior
log_posterior.pystrat_fit <- function(object, ...) { # nolint: object_name_linter.
  chkDots(...)
  by_iteration(object, "lp")
}

# bayesplot has a generic `rhat` of its own, which serves the method for posterior's.
#' @rawNamespace S3method(bayesplot::rhat, pystrat_fit)
NULL

#' @rdname pystrat_bayesplot
#' @exportS3Method bayesplot::neff_ratio
neff_ratio.pystrat_fit <- function(object, ...) { # nolint: object_name_linter.
  by_variable(object, function(draws) posterior::ess_bulk(draws) / length(draws), ...)
}

#' @rdname pystrat_bayesplot
#' @exportS3Method bayesplot::pp_check
pp_check.pystrat_fit <- function(object, stream = NULL, type = "dens_overlay", # nolint: object_name_linter.
                                 ndraws = NULL, ...) {
  simulated <- pick_stream(object$posterior_predictive, stream, "predictions")
  seen <- object$observed_data[[names(simulated)]]
  known <- !is.na(seen)
  yrep <- matrix(simulated[[1]], ncol = length(seen))[, known, drop = FALSE]
  if (is.null(ndraws)) ndraws <- if (grepl("overlay", type)) 50 else nrow(yrep)
  used <- unique(round(seq(1, nrow(yrep), length.out = ndraws)))
  arguments <- list(y = seen[known], yrep = yrep[used, , drop = FALSE])
  cells <- cell_labels(dimnames(seen))[known, , drop = FALSE]
  ages <- cells[[ncol(cells)]]
  if (endsWith(type, "_grouped")) arguments$group <- factor(ages, unique(ages))
  if (grepl("^(intervals|ribbon)_grouped$", type)) arguments$x <- match(cells[[1]], dimnames(seen)[[1]])
  do.call(getExportedValue("bayesplot", paste0("ppc_", type)), c(arguments, list(...)))
}
