# From labelled arrays to what R users expect. The Python bridge runs this same file, so it uses base R
# alone. An array of draws has the axes iteration and chain first, then its own, all with dimnames.

week_monday <- function(labels) {
  fourth <- as.Date(sprintf("%s-01-04", substr(labels, 1, 4))) # Always in ISO week 1.
  fourth - (as.integer(format(fourth, "%u")) - 1L) + 7L * (as.integer(substr(labels, 7, 8)) - 1L)
}

# Ages become ordered factors, ISO dates become Dates, and weeks gain a column with their Monday.
tidy_columns <- function(table) {
  all_match <- function(values, pattern) {
    is.character(values) && any(!is.na(values)) && all(is.na(values) | grepl(pattern, values))
  }
  for (name in names(table)) {
    values <- table[[name]]
    is_age <- grepl("(^|_)age(_group)?$|^infect(ed|or)$", name)
    if (is_age && all_match(values, "^([0-9]+(-[0-9]+|[+])?|all)$")) {
      bands <- unique(values[!is.na(values)])
      lower <- suppressWarnings(as.integer(sub("[-+].*", "", bands)))
      table[[name]] <- factor(values, bands[order(lower)], ordered = TRUE)
    } else if (all_match(values, "^[0-9]{4}-[0-9]{2}-[0-9]{2}$")) {
      table[[name]] <- as.Date(values)
    }
  }
  if (all_match(table[["week"]], "^[0-9]{4}-W[0-9]{2}$") && !"date" %in% names(table)) {
    upto <- seq_len(match("week", names(table)))
    table <- cbind(table[upto], date = week_monday(table[["week"]]), table[-upto])
  }
  table
}

cell_labels <- function(axes) {
  expand.grid(axes, KEEP.OUT.ATTRS = FALSE, stringsAsFactors = FALSE)
}

# Lay named arrays of draws side by side as iteration x chain x variable, with names like rt[2020-W10].
flat_draws <- function(arrays) {
  variables <- unlist(lapply(names(arrays), function(name) {
    axes <- dimnames(arrays[[name]])[-(1:2)]
    if (length(axes) == 0) name else sprintf("%s[%s]", name, do.call(paste, c(cell_labels(axes), sep = ",")))
  }))
  first <- arrays[[1]]
  array(
    unlist(lapply(arrays, as.numeric), use.names = FALSE),
    c(dim(first)[1:2], length(variables)),
    c(dimnames(first)[1:2], list(variable = variables))
  )
}

# The median and central intervals of each column. Several levels give lower_50, upper_50, lower_90 and so on.
column_intervals <- function(draws, level) {
  if (!is.numeric(level) || length(level) == 0 || !isTRUE(all(level >= 0 & level <= 1))) {
    stop("`level` must hold probabilities between 0 and 1, such as 0.95 or c(0.5, 0.9).", call. = FALSE)
  }
  probs <- c(0.5, rbind((1 - level) / 2, (1 + level) / 2))
  ends <- t(apply(draws, 2, stats::quantile, probs = probs, names = FALSE, na.rm = TRUE))
  suffixes <- if (length(level) > 1) paste0("_", 100 * rep(level, each = 2))
  stats::setNames(data.frame(ends), c("median", paste0(c("lower", "upper"), suffixes)))
}

# One row per cell: the median and central intervals of draws, or the value of any other array.
tidy_array <- function(values, level = 0.95) {
  axes <- dimnames(values)
  if (identical(names(axes)[1:2], c("iteration", "chain"))) {
    axes <- axes[-(1:2)]
    table <- column_intervals(matrix(values, prod(dim(values)[1:2])), level)
  } else {
    table <- data.frame(value = as.vector(values))
  }
  if (length(axes) == 0) {
    return(table)
  }
  last_axis_fastest <- as.vector(aperm(array(seq_len(nrow(table)), lengths(axes))))
  table <- cbind(cell_labels(axes), table)[last_axis_fastest, , drop = FALSE]
  rownames(table) <- NULL
  tidy_columns(table)
}

# The pointwise log-likelihood without missing observations, which are stored as 0 in every draw.
observed_log_lik <- function(arrays) {
  flat <- flat_draws(arrays)
  flat[, , apply(flat != 0, 3, any), drop = FALSE]
}
