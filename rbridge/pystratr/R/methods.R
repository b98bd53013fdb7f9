#' Methods for fits
#'
#' @param x,object A fit from [fit_model()], [read_fit()] or another fitting function.
#' @param quantity What to tabulate or plot; see [get_draws()]. By default Rt, or else the first quantity.
#'   `plot()` also takes a stream such as `"cases"`, for the data over the fit's predictions, and any name of
#'   [list_plots()].
#' @param variables Names in `x$posterior`; by default all.
#' @param stream The observations whose log-likelihood counts, such as `"cases"`; by default all. Missing
#'   ones are left out.
#' @param level The probability of the central interval.
#' @param row.names,optional Take `quantity` and `level`, as in `as.data.frame(fit, "contributions", 0.9)`.
#' @param ... Passed on by `loo()`, `summary()` and `plot()`.
#' @return `as.data.frame()` gives medians and intervals, with weeks' Mondays as `date` and ages as ordered
#'   factors; `summary()` the table of [posterior::summarise_draws()]; `as_draws()` a `draws_array` with names
#'   such as `scaling[2020-W10,0-4]`; `plot()` a ggplot; `loo()` the result of [loo::loo()].
#' @examplesIf has_pystrat()
#' fit <- fit_seirs(example_cases(), "DE", "DE", to = "2020-W20", method = "least-squares", draws = 100)
#' fit
#' summary(fit, variables = "rt")
#' plot(fit, "contributions")
#' @name pystrat_fit
NULL

#' @rdname pystrat_fit
#' @export
print.pystrat_fit <- function(x, ...) {
  size <- dim(x$posterior[[1]])
  cat(sprintf("<pystrat fit: %s, %d chain(s) of %d draws>\n", x$attrs$model, size[2], size[1]))
  single <- vapply(x$posterior, function(draws) length(dim(draws)) == 2, logical(1))
  for (name in names(x$posterior)[!single]) {
    axes <- lengths(dimnames(x$posterior[[name]]))[-(1:2)]
    cat(sprintf("  %-26s%s\n", name, paste(names(axes), axes, sep = ": ", collapse = ", ")))
  }
  if (any(single)) {
    writeLines(strwrap(paste("Single numbers:", toString(names(single)[single])), indent = 2, exdent = 4))
  }
  if (!is.null(x$convergence)) {
    cat(sprintf(
      "%d divergent; R-hat at most %.3f, bulk ESS at least %.0f, tail ESS at least %.0f\n",
      sum(x$sample_stats$diverging), max(x$convergence$rhat), min(x$convergence$ess_bulk),
      min(x$convergence$ess_tail, na.rm = TRUE)
    ))
  }
  invisible(x)
}

#' @rdname pystrat_fit
#' @export
summary.pystrat_fit <- function(object, variables = NULL, ...) {
  posterior::summarise_draws(as_draws.pystrat_fit(object, variables), ...)
}

main_quantity <- function(fit) {
  if ("rt" %in% names(fit$posterior)) "rt" else names(fit$posterior)[[1]]
}

#' @rdname pystrat_fit
#' @export
as.data.frame.pystrat_fit <- function(x, row.names = NULL, # nolint: object_name_linter.
                                      optional = FALSE, ..., quantity = NULL, level = 0.95) {
  # In the generic's second and third places, a user means the quantity and the level.
  if (is.null(quantity)) quantity <- if (is.character(row.names)) row.names else main_quantity(x)
  if (is.numeric(optional)) level <- optional
  unknown <- setdiff(names(list(...)), c("stringsAsFactors", "check.names")) # data.frame() passes these.
  if (length(unknown) > 0) {
    stop("Unknown argument ", toString(unknown), ". Use quantity or level.", call. = FALSE)
  }
  without_unknown(tidy_array(get_draws(x, quantity), level), x, quantity)
}

# Where there are too few counts to learn Rt from, its draws show only the prior.
without_unknown <- function(table, fit, quantity) {
  known <- fit$constant_data[["rt_known"]]
  if (quantity == "rt" && !is.null(known)) {
    table[table$week %in% dimnames(known)$week[known == 0], c("median", "lower", "upper")] <- NA
  }
  table
}

pick <- function(group, wanted, kind) {
  unknown <- setdiff(wanted, names(group))
  if (length(unknown) > 0 || length(group) == 0) {
    stop("This fit has no ", kind, " ", toString(unknown), ". Try: ", toString(names(group)), call. = FALSE)
  }
  if (is.null(wanted)) group else group[wanted]
}

#' @rdname pystrat_fit
#' @importFrom posterior as_draws
#' @method as_draws pystrat_fit
#' @export
as_draws.pystrat_fit <- function(x, variables = NULL, ...) {
  posterior::as_draws_array(flat_draws(pick(x$posterior, variables, "variable")))
}

#' @rdname pystrat_fit
#' @importFrom loo loo
#' @method loo pystrat_fit
#' @export
loo.pystrat_fit <- function(x, stream = NULL, ...) {
  pointwise <- observed_log_lik(pick(x$log_likelihood, stream, "log-likelihood"))
  loo::loo(pointwise, r_eff = loo::relative_eff(exp(pointwise)), ...)
}
