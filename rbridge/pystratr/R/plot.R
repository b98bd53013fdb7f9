#' @rdname pystrat_fit
#' @importFrom ggplot2 .data
#' @export
plot.pystrat_fit <- function(x, quantity = NULL, level = 0.95, ...) {
  if (is.null(quantity) && "rt" %in% names(x$posterior)) quantity <- "rt"
  own <- c(names(x$posterior), names(x$posterior_predictive))
  if ("rt" %in% own) own <- c(own, "contributions", "force_of_infection", "compartments")
  if (is.null(quantity) || !quantity %in% own || ...length() > 0) {
    return(plot_result(x, quantity, ..., level = if (!missing(level)) level))
  }
  plot_quantity(x, quantity, level)
}

plot_quantity <- function(x, quantity, level) {
  if (quantity == "contributions") {
    return(plot_contributions(get_draws(x, quantity)))
  }
  observed <- quantity %in% names(x$posterior_predictive)
  draws <- if (observed) x$posterior_predictive[[quantity]] else get_draws(x, quantity)
  plot <- plot_intervals(without_unknown(tidy_array(draws, level), x, quantity), axis_title(quantity))
  if (observed && any(c("week", "date") %in% names(dimnames(draws)))) {
    data <- tidy_array(x$observed_data[[quantity]])
    plot <- plot + ggplot2::geom_point(ggplot2::aes(y = .data$value), data, size = 0.6, na.rm = TRUE)
  }
  if (quantity == "rt") plot <- plot + ggplot2::geom_hline(yintercept = 1, linetype = "dashed")
  plot
}

axis_title <- function(quantity) {
  titles <- c(
    rt = "Reproduction number Rt", scaling = "Risk of infection per infectious contact",
    ascertainment = "Infections per reported case", infections = "Infections per week",
    cases = "Reported cases per week", force_of_infection = "Infections per susceptible per day"
  )
  if (quantity %in% names(titles)) titles[[quantity]] else gsub("_", " ", quantity)
}

# Bands over time if the table has dates, otherwise intervals along its last label; other labels make panels.
plot_intervals <- function(table, title) {
  labels <- setdiff(names(table), c("week", "date", "median", "lower", "upper"))
  range <- ggplot2::aes(ymin = .data$lower, ymax = .data$upper)
  if ("date" %in% names(table)) {
    plot <- ggplot2::ggplot(table, ggplot2::aes(.data$date, .data$median)) +
      ggplot2::geom_ribbon(range, fill = "#2166c4", alpha = 0.25, na.rm = TRUE) +
      ggplot2::geom_line(colour = "#2166c4", na.rm = TRUE) +
      ggplot2::scale_x_date(date_labels = "%d %b\n%Y") +
      ggplot2::labs(x = NULL)
  } else {
    along <- utils::tail(labels, 1)
    labels <- utils::head(labels, -1)
    table$along <- if (length(along) > 0) table[[along]] else ""
    plot <- ggplot2::ggplot(table, ggplot2::aes(.data$along, .data$median)) +
      ggplot2::geom_pointrange(range, colour = "#2166c4") +
      ggplot2::labs(x = toString(along))
  }
  if (length(labels) > 0) plot <- plot + ggplot2::facet_wrap(labels, scales = "free_y")
  plot + ggplot2::labs(y = title) + ggplot2::theme_minimal()
}

plot_contributions <- function(draws) {
  time <- intersect(c("week", "date"), names(dimnames(draws)))
  totals <- colSums(aperm(draws, c(time, "iteration", "chain", "infected", "infector")))
  table <- tidy_array(totals / as.vector(rowSums(totals, dims = 2)))
  ggplot2::ggplot(table, ggplot2::aes(.data$infector, .data$infected, fill = 100 * .data$median)) +
    ggplot2::geom_tile() +
    ggplot2::geom_text(ggplot2::aes(label = sprintf("%.1f", 100 * .data$median)), size = 3) +
    ggplot2::scale_fill_gradient(low = "#ffffcc", high = "#f03b20") +
    ggplot2::labs(x = "Age of infector", y = "Age of infected", fill = "% of all\ninfections") +
    ggplot2::theme_minimal()
}
