# R values as the command's arguments and files, and its tables as data frames.

as_text <- function(values) {
  if (is.numeric(values)) ifelse(is.na(values), NA, sprintf("%.17g", values)) else as.character(values)
}

# A path or code as it is; anything else as a file in `scratch`.
as_input <- function(value, name, scratch) {
  if (is.character(value) && is.null(dim(value))) {
    return(path.expand(value))
  }
  if (is.list(value) && is.matrix(value[["matrix"]])) value <- value[["matrix"]] # socialmixr's result
  if (is.matrix(value)) value <- matrix_table(value, name)
  if (!is.data.frame(value)) {
    stop("`", name, "` must be a data frame, a labelled matrix or a path.", call. = FALSE)
  }
  write_table(value, file.path(scratch, paste0(name, ".csv")))
}

matrix_table <- function(value, name) {
  if (is.null(colnames(value)) || (is.null(rownames(value)) && nrow(value) != ncol(value))) {
    stop("`", name, "` has no labels. Give it row and column names, such as \"0-4\".", call. = FALSE)
  }
  rows <- if (is.null(rownames(value))) colnames(value) else rownames(value)
  table <- data.frame(rows, unname(value))
  stats::setNames(table, c(if (endsWith(name, "contacts")) "age" else "week", colnames(value)))
}

# reporting_delay = 3 becomes --reporting-delay=3. A vector is joined by commas; each item of a list
# repeats the flag, as NAME=VALUE if it has a name.
as_flags <- function(options, scratch) {
  options <- Filter(Negate(is.null), options)
  if (length(options) > 0 && (is.null(names(options)) || !all(nzchar(names(options))))) {
    stop("Further arguments must be named.", call. = FALSE)
  }
  unlist(Map(as_flag, options, names(options), scratch), use.names = FALSE)
}

# Reading options go by their names in Python too. For some, FALSE says more than leaving them out.
pair_flags <- c(
  where = "where", task = "task", column = "column", columns = "column", total = "total", totals = "total",
  age_label = "age-label", age_labels = "age-label"
)
false_flags <- c(
  cumulative = "--no-cumulative", rolling = "--no-rolling", line_list = "--no-line-list",
  day_first = "--month-first"
)

# NAME=VALUE for each value of a named list or vector. Unnamed text is taken to have that form already.
as_pairs <- function(values) {
  if (is.null(names(values))) {
    return(unlist(values))
  }
  pair <- function(value, name) paste0(name, "=", if (length(value) == 0) "none" else as_text(value))
  unlist(Map(pair, values, names(values)), use.names = FALSE)
}

# list(population = list(date = 2020)) becomes population.date=2020.
input_options <- function(inputs) {
  one_input <- function(options, input) {
    texts <- Map(function(value, name) {
      paste0(input, ".", name, "=", if (name %in% names(pair_flags)) as_pairs(value) else join_values(value))
    }, options, names(options))
    unlist(texts, use.names = FALSE)
  }
  unlist(Map(one_input, inputs, names(inputs)), use.names = FALSE)
}

as_switch <- function(value, name, flag) {
  if (isTRUE(value)) flag else if (isFALSE(value) && name %in% names(false_flags)) false_flags[[name]]
}

as_flag <- function(value, name, scratch) {
  flag <- paste0("--", gsub("_", "-", name))
  if (name %in% names(pair_flags)) {
    return(sprintf("--%s=%s", pair_flags[[name]], as_pairs(value)))
  }
  if (name == "read") {
    return(sprintf("--read=%s", input_options(value)))
  }
  if (is.logical(value)) {
    return(as_switch(value, name, flag))
  }
  if (!is.null(dim(value)) || endsWith(name, "contacts")) {
    return(paste0(flag, "=", as_input(value, name, scratch)))
  }
  if (name == "data") value <- Map(as_input, value, names(value), scratch)
  items <- vapply(if (is.list(value)) value else list(value), join_values, "")
  if (!is.null(names(items))) items <- sprintf("%s=%s", names(items), items)
  sprintf("%s=%s", flag, items)
}

join_values <- function(values) {
  text <- as_text(values)
  text <- ifelse(startsWith(text, "~"), path.expand(text), text)
  paste0(if (!is.null(names(values))) paste0(names(values), ":"), text, collapse = ",")
}

write_table <- function(table, path) {
  quoted <- function(text) paste0("\"", gsub("\"", "\"\"", enc2utf8(text), fixed = TRUE), "\"")
  cells <- lapply(table, function(values) {
    text <- as_text(values)
    ifelse(is.na(text), "NA", if (is.numeric(values)) text else quoted(text))
  })
  lines <- c(paste(quoted(names(table)), collapse = ","), do.call(paste, c(unname(cells), sep = ",")))
  writeLines(lines, path, useBytes = TRUE)
  path
}

read_table <- function(text) {
  Encoding(text) <- "UTF-8"
  table <- utils::read.csv(
    text = text, colClasses = "character", na.strings = "", check.names = FALSE, encoding = "UTF-8"
  )
  for (name in names(table)) {
    # pystrat marks text that a spreadsheet would run as a formula with an apostrophe.
    values <- sub("^'(\\s*[-=+@])", "\\1", table[[name]])
    is_label <- grepl("(^|_)age(_group)?$|^(infector|model|location|region|state)$", name)
    numbers <- suppressWarnings(as.numeric(values))
    table[[name]] <- if (!is_label && identical(is.na(numbers), is.na(values))) numbers else values
  }
  tidy_columns(table)
}

read_table_file <- function(path) {
  read_table(readLines(path, encoding = "UTF-8"))
}
