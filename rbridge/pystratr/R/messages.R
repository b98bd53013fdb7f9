# R's own errors and warnings, and pystrat's messages in the words of R.

refuse <- function(...) stop(errorCondition(paste0(...), class = "pystrat_error"))

caution <- function(...) warning(warningCondition(paste0(...), class = "pystrat_warning"))

# For a method that must take `...`, and has no use for it.
refuse_further <- function(further, valid) {
  if (length(further) > 0) {
    given <- if (is.null(names(further))) "without a name" else toString(names(further))
    refuse("Unknown argument ", given, ". Use ", valid, ".")
  }
}

replace_matches <- function(text, pattern, replace) {
  found <- gregexpr(pattern, text, perl = TRUE)
  regmatches(text, found) <- lapply(regmatches(text, found), function(parts) vapply(parts, replace, ""))
  text
}

# A flag, perhaps in quotes, and the next word, which a shell may need quoted too.
flag_pattern <- "(?<![\\w/-])--[a-z]+(?:-[a-z]+)*"
word_pattern <- "(?:'[^']*'|\"'\")+|[.,](?= or |$)|[^\\s-]\\S*?(?:\\.\\.\\.)?(?=[.,;:)\\]]*(?:\\s|$))"

# "Use --ages 0,15,60" becomes "Use `ages = c(0, 15, 60)`", and "pystrat fit" becomes "fit_model()".
in_r_words <- function(text, command = NULL) {
  options <- unlist(unname(c(all_options()[command], all_options())), recursive = FALSE)
  text <- gsub(" \\(in Python, [^)]*\\)| \\(\\w+= in Source\\)", "", text)
  text <- gsub(sprintf("(['`])(%s)(?:' / '-[\\w-]+)?\\1", flag_pattern), "\\2", text, perl = TRUE)
  text <- replace_matches(text, sprintf("%s(?: (?:%s))?", flag_pattern, word_pattern), function(part) {
    flag <- sub(" .*", "", part)
    option <- find_option(flag, options)
    if (is.null(option)) part else as_argument(option, flag, substring(part, nchar(flag) + 2))
  })
  commands <- sprintf("`?\\bpystrat (%s)\\b`?", paste(names(command_functions), collapse = "|"))
  text <- replace_matches(text, commands, function(part) {
    paste0(command_functions[[gsub("`|pystrat ", "", part)]], "()")
  })
  text <- replace_matches(text, "(?<=number \\(|log \\(|age \\()\\w+=[^ )]+", function(example) {
    value_code(example, find_option("set", options))
  })
  gsub("\\b(with|either|of|Whether|unless) (CASES|FORECASTS)\\b", "\\1 `\\L\\2`", text, perl = TRUE)
}

as_argument <- function(option, flag, word) {
  name <- if (as_name(flag) %in% c("start", "end")) as_name(flag) else option$name
  if (option$kind %in% c("switch", "yes or no")) {
    name <- paste(name, "=", !flag %in% option$negative)
  } else if (is_value(word, option)) {
    word <- gsub("'\"'\"'", "'", sub("^'(.*)'$", "\\1", word), fixed = TRUE)
    return(sprintf("`%s = %s`", name, value_code(word, option)))
  }
  trimws(sprintf("`%s` %s", name, word))
}

# The word after a flag is its value, unless it is plain English. The option's help lists any choices.
is_value <- function(word, option) {
  choices <- strsplit(paste(option$help, option$metavar), "[^a-z-]+")[[1]]
  plain <- c("", "a", "and", "for", "if", "in", "is", "it", "of", "or", "that", "the", "to")
  word %in% setdiff(choices, plain) || grepl("[0-9=']|^[A-Z]+$|^[.,]$|\\w[./]\\w", word)
}

value_code <- function(word, option = NULL) {
  if (identical(option$name, "read") && grepl("^\\w+[.][\\w-]+=", word, perl = TRUE)) {
    parts <- regmatches(word, regexec("^(\\w+)[.]([^=]+)=(.*)", word))[[1]]
    inner <- value_code(parts[[4]], find_option(parts[[3]], all_options()$read))
    sprintf("list(%s = list(%s = %s))", parts[[2]], parts[[3]], inner)
  } else if (isTRUE(option$kind %in% c("pairs", "list")) && grepl("=", word)) {
    pattern <- if (option$name == "age_labels") "(.*)=(.*)" else "([^=]*)=(.*)" # An age label may be >=65.
    parts <- regmatches(word, regexec(pattern, word))[[1]]
    key <- if (grepl("^[A-Za-z]\\w*$", parts[[2]])) parts[[2]] else encodeString(parts[[2]], quote = "\"")
    value <- if (option$kind == "list") value_code(parts[[3]]) else encodeString(parts[[3]], quote = "\"")
    sprintf("list(%s = %s)", key, value)
  } else if (grepl("^-?[0-9]+([.][0-9]+)?(,[0-9]+([.][0-9]+)?)*$", word)) {
    if (grepl(",", word)) sprintf("c(%s)", gsub(",", ", ", word)) else word
  } else if (word %in% c("true", "false", "...")) {
    toupper(word)
  } else {
    encodeString(word, quote = "\"")
  }
}

# Call each file in `scratch` by its argument. A data frame has rows, and no header line.
without_files <- function(text, scratch) {
  for (file in list.files(scratch)) {
    name <- sprintf("`%s`", tools::file_path_sans_ext(file))
    path <- file.path(scratch, file)
    text <- gsub(normalizePath(path), name, gsub(path, name, text, fixed = TRUE), fixed = TRUE) # For Windows.
    if (endsWith(file, ".csv") && grepl(paste0("^(\\w+: )?", name), text)) {
      text <- replace_matches(text, "\\blines? [0-9]+( and [0-9]+)?", function(part) {
        replace_matches(sub("line", "row", part), "[0-9]+", function(line) format(as.integer(line) - 1L))
      })
    }
  }
  text
}

# A note that the input is probably wrong is a warning, which `verbose = FALSE` does not hide.
is_caution <- function(line) {
  grepl("^warning: |^note: .*(looks transposed|which looks like|are not accounted for)", line)
}
