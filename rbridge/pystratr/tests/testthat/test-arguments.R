test_that("no argument vanishes for being FALSE", {
  needs_pystrat()
  read <- function(...) suppressMessages(read_counts(small_cases(), ...))
  expect_warning(read(cumulativ = FALSE), "No such option: `cumulativ`. Did you mean `cumulative`")
  expect_warning(read(colour = NULL), "No such option: `colour`")
  expect_warning(read(absent = FALSE), "`absent = FALSE` is ignored")
  expect_error(read(absent = TRUE), "takes a value")
  expect_equal(flags_of("score", compare_with_baseline = FALSE), "--no-compare-with-baseline")
})

test_that("vectors and lists keep all their items", {
  expect_equal(flags_of("fit", ages = list(0, 15, 60)), "--ages=0,15,60")
  expect_equal(flags_of("fit", set = c(exposed_days = 2.1)), "--set=exposed_days=2.1")
  days <- as.Date(c("2020-11-02", "2020-12-16"))
  expect_equal(flags_of("asilv", lockdown = days), paste0("--lockdown=", days))
  expect_equal(as.numeric(as_text(c(0.1 + 0.2, 1e6, NA))), c(0.1 + 0.2, 1e6, NA), tolerance = 0)
})

test_that("each flag's own name is an argument too", {
  flags <- flags_of("read", no_cumulative = TRUE, month_first = TRUE, column = c(week = "nr"))
  expect_equal(flags, c("--no-cumulative", "--month-first", "--column=week=nr"))
})

test_that("verbose = FALSE is silent", {
  expect_message(suppressWarnings(preview(contacts = "DE", population = "DE", ages = c(0, 5, 15))))
  expect_silent(preview(contacts = "DE", population = "DE", ages = c(0, 5, 15), verbose = FALSE))
  expect_message(read_counts(rbind(small_cases(), small_cases()[1, ]), verbose = TRUE), "duplicate")
})

test_that("a named vector is a population", {
  people <- c("15+" = 1.7e6, "0-4" = 1e5, "5-14" = 2e5)
  for (given in list(people, tapply(people, names(people), sum))) {
    expect_equal(as.vector(quietly(preview(population = given))$constant_data$population), c(1e5, 2e5, 1.7e6))
  }
  expect_error(preview(population = unname(people)), "`population` has no ages")
})

test_that("a matrix that looks transposed is a warning, and its advice mends it", {
  expect_warning(
    preview(contacts = t(small_contacts), verbose = FALSE),
    "^`contacts`: the matrix looks transposed.*pass `transpose = TRUE`\\.$"
  )
  fit <- expect_silent(preview(contacts = t(small_contacts), transpose = TRUE, verbose = FALSE))
  expect_equal(unname(fit$constant_data$contacts), unname(small_contacts))
  expect_warning(preview(contacts = 365 * small_contacts, verbose = FALSE), "Check the units")
})

test_that("errors name arguments, and not flags or temporary files", {
  said <- function(code) conditionMessage(expect_error(quietly(code), class = "pystrat_error"))
  expect_match(said(preview(ages = c(0, 10))), "^`cases`: .* Use `ages = c\\(0, 5\\)`")
  expect_match(said(preview(chains = 0)), "Invalid value for `chains`")
  expect_match(said(preview(adapt_delta = 0.9)), "Did you mean `target_accept`")
  expect_match(said(preview(set = list(exposed_days = "a"))), "list(exposed_days = 2.5)", fixed = TRUE)
  expect_match(
    said(preview(model = "rodiah", vaccinations = data.frame(week = 50:51, count = 1:2))),
    "^`vaccinations`: .*`read = list\\(vaccinations = list\\(year = ...\\)\\)`"
  )
  spoilt <- transform(small_cases(), cases = replace(cases, 5, "x7"))
  expect_match(said(read_counts(spoilt)), "^`source`, row 5:")
  account <- capture.output(read_counts(small_cases(), explain = TRUE))
  expect_equal(account[[1]], "`source`")
  expect_match(account, "[`cumulative = TRUE`, `rolling = TRUE`]", fixed = TRUE, all = FALSE)
  expect_match(said(forecast_fit(small_fit(), ages = c(0, 15))), "^`fit`: .* Leave out `ages`")
  expect_match(said(run_scenario(small_fit(), list(list(start = "x", contacts = 1)))), "^`changes`, change 1")
})

test_that("a user's own text in a message stays as it is", {
  needs_pystrat()
  text <- "data/--ages.csv: unknown column 'x--by'. Choose from: CASES, DATE."
  expect_equal(in_r_words(text), text)
  advice <- in_r_words("Pass --where 'place=St. Paul'\"'\"'s \"West\"', or --age-label '>=65=65+'.")
  code <- gsub("`", "", regmatches(advice, gregexpr("`[^`]+`", advice))[[1]])
  wanted <- list(where = list(place = "St. Paul's \"West\""), age_labels = list(">=65" = "65+"))
  expect_equal(eval(str2lang(sprintf("list(%s)", toString(code)))), wanted)
})
