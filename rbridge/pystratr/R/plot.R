#' Every plot of pystrat, in ggplot2
#'
#' pystrat works out what a plot shows, and ggplot2 draws it. So these have the same numbers as the plots in
#' Python and in the report. `plot()` and `plot_result()` give the same plot.
#'
#' Rows of a forecast, picked by `target`, `age_group` or `horizon`, are plotted alone.
#'
#' @param x A fit, a forecast, a nowcast, a scenario or a backtest; or the path of a saved one.
#' @param name,quantity One of `list_plots(x)`, by default the first; or any quantity, such as
#'   `"infections"`; or a stream such as `"cases"`, for the data over the fit's predictions.
#' @param level The probabilities of the credible intervals, such as `c(0.5, 0.9)`.
#' @param ... The options below, such as `waves = list(autumn = c("2020-W40", "2020-W50"))`.
#' @eval option_help("plot", c("output", "list", "level"))
#' @return A ggplot; the names of the plots that this kind of result has.
#' @examplesIf has_pystrat()
#' fit <- fit_seirs(example_cases(), "DE", "DE", to = "2020-W20", method = "least-squares", draws = 50)
#' plot(fit, "rt", level = c(0.5, 0.9))
#' @export
plot_result <- function(x, name = NULL, ...) {
  if (length(name) > 1) refuse("A plot shows one quantity. Give one name.")
  options <- list(...)
  if (inherits(x, "pystrat_forecast")) options <- utils::modifyList(rows_kept(x, name), options)
  in_folder(NULL, function(folder) {
    path <- file.path(folder, "chart.json")
    run_pystrat("plot", list(x = as_result(x), name = name), c(options, output = path))
    draw_chart(jsonlite::read_json(path))
  })
}

#' @rdname plot_result
#' @export
list_plots <- function(x) {
  strsplit(run_pystrat("plot", list(x = as_result(x)), list(list = TRUE)), "\r?\n")[[1]]
}

#' @rdname plot_result
#' @export
plot.pystrat_fit <- function(x, quantity = NULL, level = 0.95, ..., name = quantity) {
  plot_result(x, name, level = level, quantity = if (!missing(name)) quantity, ...)
}

#' @rdname plot_result
#' @export
plot.pystrat_forecast <- function(x, name = NULL, ...) plot_result(x, name, ...)

#' @rdname plot_result
#' @export
plot.pystrat_backtest <- function(x, name = NULL, ...) plot_result(x, name, ...)

# The options of a plot that show the rows that are left of a forecast.
rows_kept <- function(x, name) {
  draws <- attr(x, "draws")
  if (is.null(draws)) refuse("This table has lost the forecast's draws. Pick its rows with subset() or `[`.")
  if (nrow(x) == 0) refuse("No rows of this forecast are left to plot.")
  whole <- if (is.null(draws$table)) x else draws$table
  keys <- c("target", "age_group", "horizon")
  # A hub's file has its own names for targets and ages.
  own <- all(c("model_id", keys) %in% intersect(names(x), names(whole)))
  kept <- if (own) Reduce(`&`, lapply(keys, function(key) whole[[key]] %in% x[[key]])) else TRUE
  if (!identical(sort(x$value), sort(whole$value[kept]))) {
    caution(
      "The plot shows more than these rows, or other values. It is made from the forecast's draws, and ",
      "follows only a choice of whole targets, ages and horizons, without `hub`."
    )
  }
  if (all(kept)) {
    return(list())
  }
  streams <- strsplit(draws$attrs$streams, ",")[[1]]
  narrowed <- function(key) if (!all(whole[[key]] %in% x[[key]])) as.character(unique(x[[key]]))
  list(
    stream = if (is.null(name) || name == "fan") streams[[match(x$target[[1]], unique(whole$target))]],
    age = narrowed("age_group"), horizon = narrowed("horizon")
  )
}
