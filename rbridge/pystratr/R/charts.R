#' Every plot of pystrat, in ggplot2
#'
#' pystrat works out what a plot shows, and ggplot2 draws it. So these have the same numbers as the plots in
#' Python and in the report.
#'
#' @param x A fit, a forecast, a nowcast, a scenario or a backtest; or the path of a saved one.
#' @param name One of `list_plots(x)`; by default the first.
#' @param ... Options of `pystrat plot`, such as `stream = "deaths"`, `counts = TRUE` or
#'   `waves = list(autumn = c("2020-W40", "2020-W50"))`.
#' @return A ggplot; the names of the plots that this kind of result has.
#' @examplesIf has_pystrat()
#' fit <- fit_seirs(example_cases(), "DE", "DE", to = "2020-W20", method = "least-squares", draws = 50)
#' plot_result(fit, "fit_to_data")
#' @export
plot_result <- function(x, name = NULL, ...) {
  in_folder(NULL, function(folder) {
    path <- file.path(folder, "chart.json")
    with_result_file(x, function(file) {
      run_pystrat("plot", list(result = file, name = name), list(output = path, ...))
    })
    draw_chart(jsonlite::read_json(path))
  })
}

#' @rdname plot_result
#' @export
list_plots <- function(x) {
  printed <- with_result_file(x, function(file) run_pystrat("plot", list(result = file), list(list = TRUE)))
  strsplit(printed, "\r?\n")[[1]]
}

#' @rdname plot_result
#' @export
plot.pystrat_forecast <- function(x, name = NULL, ...) plot_result(x, name, ...)

#' @rdname plot_result
#' @export
plot.pystrat_backtest <- function(x, name = NULL, ...) plot_result(x, name, ...)

with_result_file <- function(x, use) {
  if (!inherits(x, "pystrat_backtest")) {
    return(with_fit_file(x, use))
  }
  in_folder(NULL, function(folder) {
    dir.create(folder)
    for (name in names(x)) write_table(x[[name]], file.path(folder, paste0(name, ".csv")))
    use(folder)
  })
}

# A ggplot has one scale for all panels. So each panel's categories get a stretch of the axis to
# themselves, and days are numbers that are labelled as dates.
stretch <- 1000

values_of <- function(listed) {
  if (!is.list(listed)) {
    return(if (is.null(listed)) NA_real_ else listed)
  }
  unlist(lapply(listed, values_of))
}

layer_table <- function(layer, offset) {
  x <- values_of(layer$x)
  table <- data.frame(y = values_of(layer$y), lower = values_of(layer$lower), upper = values_of(layer$upper))
  if (layer$kind == "heat") {
    table$value <- table$y
    table$y <- rep(seq_along(x) - 1, each = length(x))
    x <- seq_along(x) - 1
  }
  x <- if (is.character(x)) as.numeric(as.Date(x)) else x + offset
  table <- cbind(table, x = x, colour = values_of(layer$colour))
  table$words <- if (length(layer$words) > 0) values_of(layer$words) else ""
  table
}

layer_geoms <- function(layer, data, panel) {
  aes <- ggplot2::aes
  keyed <- if (layer$in_legend && nzchar(layer$label)) NA else FALSE
  shape <- if (layer$marker == "cross") 4 else 16
  points <- ggplot2::geom_point(
    aes(y = .data$y, colour = .data$key), data,
    shape = shape, size = if (layer$marker == "dot") 0.7 else 1.6, na.rm = TRUE, show.legend = keyed
  )
  stroke <- function(geom, mapping, ...) {
    mapping$colour <- aes(colour = .data$key)$colour
    geom(
      mapping = mapping, data = data, linewidth = layer$width / 2.8, alpha = layer$opacity,
      linetype = if (layer$dashed) "dashed" else "solid", na.rm = TRUE, show.legend = keyed, ...
    )
  }
  ends <- aes(ymin = .data$lower, ymax = .data$upper)
  box <- function(half, ...) {
    corners <- aes(
      xmin = .data$x - half, xmax = .data$x + half, ymin = .data$lower, ymax = .data$upper, fill = .data$key
    )
    ggplot2::geom_rect(corners, data, alpha = layer$opacity, ...)
  }
  tip <- ggplot2::arrow(20, ggplot2::unit(2, "mm"), type = "closed")
  has <- function(name, geom) if (!is.null(layer[[name]])) geom
  switch(layer$kind,
    line = list(
      has("lower", ggplot2::geom_ribbon(ends, data, fill = layer$colour, alpha = 0.2)),
      has("y", list(stroke(ggplot2::geom_path, aes(y = .data$y)), if (nzchar(layer$marker)) points))
    ),
    points = points,
    ranges = list(stroke(ggplot2::geom_linerange, ends), has("y", points)),
    bars = list(
      box(layer$width / 2, colour = if (panel$bare) "#22303c" else NA),
      has("y", ggplot2::geom_errorbar(aes(ymin = .data$y, ymax = .data$y), data, width = layer$width))
    ),
    rule = stroke(ggplot2::geom_hline, aes(yintercept = .data$y)),
    shade = ggplot2::geom_ribbon(aes(ymin = -Inf, ymax = Inf, fill = .data$key), data),
    text = ggplot2::geom_text(aes(y = .data$y, label = .data$words), data, size = 2.7),
    arrow = stroke(ggplot2::geom_path, aes(y = .data$y), arrow = tip),
    heat = list(
      ggplot2::geom_tile(aes(y = .data$y, fill = .data$value), data),
      ggplot2::geom_text(
        aes(y = .data$y, label = .data$words), data,
        size = 2.8, colour = ifelse(data$value > 0.6 * panel$limits[[2]], "white", "#22303c")
      )
    )
  )
}

place_scale <- function(panels, dated) {
  ticks <- lapply(panels, function(panel) as.character(unlist(panel$ticks)))
  places <- unlist(Map(function(own, at) stretch * at + seq_along(own) - 1, ticks, seq_along(ticks)))
  is_date <- function(x) dated & x > stretch * (length(panels) + 1)
  as_date <- function(x) as.Date(x, origin = "1970-01-01")
  breaks <- function(limits) {
    others <- if (length(places) > 0) places else pretty(limits)
    if (is_date(limits[2])) as.numeric(pretty(as_date(limits), 3)) else others
  }
  labels <- function(x) {
    named <- if (length(places) > 0) unlist(ticks)[match(x, places)] else format(x)
    ifelse(is_date(x), format(as_date(x), "%d %b\n%Y"), named)
  }
  reverse <- panels[[1]]$flipped
  (if (reverse) ggplot2::scale_x_reverse else ggplot2::scale_x_continuous)(breaks = breaks, labels = labels)
}

value_scales <- function(chart, keys) {
  first <- chart$panels[[1]]
  if (length(first$layers) > 0 && first$layers[[1]]$kind == "heat") {
    bands <- unlist(first$layers[[1]]$x)
    return(list(
      ggplot2::scale_y_continuous(breaks = seq_along(bands) - 1, labels = bands),
      ggplot2::scale_fill_gradientn(NULL, colours = unlist(chart$heat))
    ))
  }
  keys <- keys[!duplicated(keys$key), ]
  shown <- keys[keys$shown, ]
  shown <- shown[!duplicated(shown$label), ]
  plain <- function(x) format(x, big.mark = ",", scientific = FALSE, trim = TRUE, drop0trailing = TRUE)
  manual <- function(scale) {
    colours <- stats::setNames(keys$colour, keys$key)
    scale(chart$legend, values = colours, breaks = shown$key, labels = shown$label)
  }
  list(
    (if (first$log) ggplot2::scale_y_log10 else ggplot2::scale_y_continuous)(labels = plain),
    manual(ggplot2::scale_colour_manual), manual(ggplot2::scale_fill_manual)
  )
}

# Draw what pystrat/charts/__init__.py describes.
draw_chart <- function(chart) {
  plot <- ggplot2::ggplot(mapping = ggplot2::aes(x = .data$x))
  keys <- NULL
  dated <- FALSE
  for (at in seq_along(chart$panels)) {
    panel <- chart$panels[[at]]
    limits <- values_of(panel$limits)
    for (layer in Filter(function(layer) length(layer$x) > 0 || layer$kind == "rule", panel$layers)) {
      data <- layer_table(layer, if (length(panel$ticks) > 0) stretch * at else 0)
      data <- cbind(data, panel = factor(at, seq_along(chart$panels)), key = paste(layer$label, data$colour))
      data$lower <- pmax(data$lower, max(limits[1], -Inf, na.rm = TRUE))
      data$upper <- pmin(data$upper, min(limits[2], Inf, na.rm = TRUE))
      dated <- dated || (layer$kind != "heat" && is.character(values_of(layer$x)))
      shown <- layer$in_legend && nzchar(layer$label)
      keys <- rbind(keys, cbind(data[c("key", "colour")], label = layer$label, shown = shown))
      plot <- plot + layer_geoms(layer, data, panel)
    }
  }
  plot + place_scale(chart$panels, dated) + value_scales(chart, keys) + chart_frame(chart)
}

chart_frame <- function(chart) {
  each <- function(name) vapply(chart$panels, function(panel) panel[[name]], "")
  label <- function(name) paste(setdiff(c(chart[[name]], each(name)), ""), collapse = "; ")
  first <- chart$panels[[1]]
  titles <- stats::setNames(each("title"), seq_along(chart$panels))
  bare <- first$bare && length(titles) == 1
  heading <- trimws(paste(chart$title, if (length(titles) == 1) titles, sep = "\n"))
  list(
    if (length(titles) > 1) {
      ggplot2::facet_wrap("panel",
        ncol = chart$columns, scales = if (chart$same_scale) "free_x" else "free",
        labeller = ggplot2::as_labeller(titles)
      )
    },
    if (identical(first$limits[[1]], 0L)) ggplot2::expand_limits(y = 0),
    if (first$flipped) ggplot2::coord_flip() else if (bare) ggplot2::coord_equal(),
    ggplot2::labs(x = label("x_label"), y = label("y_label"), subtitle = if (nzchar(heading)) heading),
    if (bare) ggplot2::theme_void() else ggplot2::theme_minimal()
  )
}
