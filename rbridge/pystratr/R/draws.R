#' Draws for posterior and loo
#'
#' @param x A fit.
#' @param variable,variables Quantities such as `"rt"`, or single elements such as `"rt[2020-W10]"`; by
#'   default all. Use either name.
#' @param regex Whether these are regular expressions.
#' @param stream The observations whose log-likelihood counts, such as `"cases"`; by default all. Missing
#'   ones are left out.
#' @param ... Passed on to `as_draws()`, or by `loo()` to [loo::loo()].
#' @return Draws in the format that was asked for, with names such as `scaling[2020-W10,0-4]`. `as.array()`
#'   lets bayesplot's `mcmc_` functions take a fit. `rhat()` gives a named vector.
#' @examplesIf has_pystrat()
#' fit <- fit_seirs(example_cases(), "DE", "DE", to = "2020-W14", method = "least-squares", draws = 50)
#' posterior::as_draws_df(fit, variable = "rt")
#' @name pystrat_draws
NULL

#' @rdname pystrat_draws
#' @importFrom posterior as_draws as_draws_array as_draws_df as_draws_list as_draws_matrix as_draws_rvars
#' @method as_draws pystrat_fit
#' @export
as_draws.pystrat_fit <- function(x, variables = NULL, ..., variable = NULL, regex = FALSE) {
  chkDots(...)
  wanted <- c(variables, variable)
  quantities <- if (!regex && !is.null(wanted)) unique(sub("\\[.*", "", wanted))
  draws <- flat_draws(pick(x$posterior, quantities, "variable"))
  have <- dimnames(draws)$variable
  places <- lapply(wanted, function(name) {
    found <- if (regex) grep(name, have) else which(have == name | startsWith(have, paste0(name, "[")))
    if (length(found) == 0) refuse("This fit has no variable ", name, ". Try: ", toString(have, width = 200))
    found
  })
  posterior::as_draws_array(if (is.null(wanted)) draws else draws[, , unique(unlist(places)), drop = FALSE])
}

#' @rdname pystrat_draws
#' @method as_draws_array pystrat_fit
#' @export
as_draws_array.pystrat_fit <- function(x, ...) as_draws_array(as_draws(x, ...))

#' @rdname pystrat_draws
#' @method as_draws_df pystrat_fit
#' @export
as_draws_df.pystrat_fit <- function(x, ...) as_draws_df(as_draws(x, ...))

#' @rdname pystrat_draws
#' @method as_draws_list pystrat_fit
#' @export
as_draws_list.pystrat_fit <- function(x, ...) as_draws_list(as_draws(x, ...))

#' @rdname pystrat_draws
#' @method as_draws_matrix pystrat_fit
#' @export
as_draws_matrix.pystrat_fit <- function(x, ...) as_draws_matrix(as_draws(x, ...))

#' @rdname pystrat_draws
#' @method as_draws_rvars pystrat_fit
#' @export
as_draws_rvars.pystrat_fit <- function(x, ...) as_draws_rvars(as_draws(x, ...))

#' @rdname pystrat_draws
#' @export
as.array.pystrat_fit <- function(x, ...) unclass(as_draws(x, ...))

#' @rdname pystrat_draws
#' @export
as.matrix.pystrat_fit <- function(x, ...) unclass(as_draws_matrix(x, ...))

#' @rdname pystrat_draws
#' @importFrom posterior rhat
#' @method rhat pystrat_fit
#' @export
rhat.pystrat_fit <- function(x, ...) by_variable(x, posterior::rhat, ...)

# A statistic of each variable's chains. bayesplot calls the variables `pars`.
by_variable <- function(fit, statistic, ..., pars = NULL) {
  if (is.null(fit$sample_stats)) refuse("This fit has no chains to check, since it was not made by NUTS.")
  apply(if (is.null(pars)) as.array(fit, ...) else as.array(fit, pars, ...), 3, statistic)
}

#' @rdname pystrat_draws
#' @importFrom loo loo
#' @method loo pystrat_fit
#' @export
loo.pystrat_fit <- function(x, stream = NULL, ...) {
  pointwise <- observed_log_lik(pick(x$log_likelihood, stream, "log-likelihood"))
  loo::loo(pointwise, r_eff = loo::relative_eff(exp(pointwise)), ...)
}
