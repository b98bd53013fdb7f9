test_that("several levels each get their own interval", {
  fit <- small_fit()
  table <- as.data.frame(fit, quantity = "rt", level = c(0.5, 0.9))
  expect_named(table, c("week", "date", "median", "lower_50", "upper_50", "lower_90", "upper_90"))
  wanted <- quantile(fit$posterior$rt[, , 3], c(0.5, 0.25, 0.75, 0.05, 0.95), names = FALSE)
  expect_equal(unlist(table[3, -(1:2)], use.names = FALSE), wanted)
  expect_error(as.data.frame(fit, level = -0.5), "between 0 and 1")
})

test_that("every format of draws holds only the variables that were asked for", {
  fit <- small_fit()
  rt <- sprintf("rt[%s]", dimnames(fit$posterior$rt)$week)
  for (format in c("", "_df", "_array", "_matrix", "_list")) {
    convert <- getExportedValue("posterior", paste0("as_draws", format))
    expect_equal(posterior::variables(convert(fit, variable = "rt")), rt)
    expect_equal(posterior::variables(convert(fit, variables = "rt")), rt)
  }
  expect_named(posterior::as_draws_rvars(fit, variable = "rt"), "rt")
  one <- posterior::as_draws_df(fit, variable = "scaling[2020-W51,15+]")
  expect_equal(one[[1]], as.vector(fit$posterior$scaling[, , 2, 3]))
  expect_equal(colnames(as.matrix(fit, variable = "^rt.2021", regex = TRUE)), rt[5:7])
  expect_error(posterior::as_draws_df(fit, variable = "rt[1999-W01]"), "no variable")
  expect_warning(posterior::as_draws_df(fit, varaible = "rt"), "varaible")
})

test_that("fitted, residuals, coef and nobs give the fit's numbers", {
  fit <- small_fit()
  cell <- function(table) table[table$week == "2020-W53" & table$age == "15+", ]
  expected <- fit$posterior$expected_cases[, , "2020-W53", "15+"]
  seen <- small_cases()$cases[18]
  expect_equal(cell(fitted(fit))$median, median(expected))
  expect_equal(cell(fitted(fit))$observed, seen)
  expect_equal(cell(residuals(fit, level = 0.8))$lower, seen - quantile(expected, 0.9, names = FALSE))
  expect_equal(sum(is.na(residuals(fit)$median)), 1)
  expect_equal(residuals(fit, summary = FALSE)[, , "2020-W53", "15+"], seen - expected)
  expect_equal(coef(fit)[["overdispersion"]], median(fit$posterior$overdispersion))
  expect_false(any(grepl("^(rt|scaling)\\[", names(coef(fit)))))
  expect_equal(nobs(fit), 20)
  expect_error(fitted(fit, "deaths"), "Try: cases")
})

test_that("predict gives the predictions of the data, or a forecast", {
  fit <- small_fit()
  simulated <- fit$posterior_predictive$cases[, , 1, 1]
  expect_equal(predict(fit)$upper[1], quantile(simulated, 0.975, names = FALSE))
  ahead <- predict(fit, weeks = 1, method = "mechanistic")
  expect_equal(unique(ahead$target_end_date), as.Date("2021-01-31"))
  expect_error(predict(fit, newdata = small_cases()), "Unknown argument newdata")
})

test_that("update changes some arguments, keeps the others, and leaves the earlier folder alone", {
  folder <- tempfile()
  fit <- quietly(preview(to = "2021-W01", ages = c(0, 15)))
  longer <- quietly(update(fit, end = "2021-W02", output = folder))
  expect_equal(longer$posterior, quietly(preview(to = "2021-W02", ages = c(0, 15)))$posterior)
  doubled <- quietly(update(longer, newdata = transform(small_cases(), cases = 2 * cases), ages = NULL))
  expect_equal(unname(doubled$observed_data$cases[, 3]), 2 * small_cases()$cases[15:20])
  expect_equal(read_fit(folder)$posterior, longer$posterior)
  expect_error(update(read_fit(folder)), "does not hold its arguments")
})

test_that("print says the disease, the dates and the findings", {
  fit <- small_fit()
  text <- gsub(" +", " ", paste(capture.output(print(fit)), collapse = " "))
  expect_match(text, "COVID-19")
  expect_match(text, "2020-W50 (2020-12-07) to 2021-W03 (2021-01-18)", fixed = TRUE)
  expect_match(text, "People aged 15+ caused the most infections", fixed = TRUE)
  expect_match(text, sprintf("Rt was %.2f", median(fit$posterior$rt[, , 7])), fixed = TRUE)
})

test_that("a fit prints without the command", {
  fit <- quietly(preview())
  previous <- options(pystratr.command = "/no/such/pystrat")
  on.exit(options(previous))
  expect_output(print(fit), "findings cannot be shown.*Period: 2020-W50")
})

test_that("summary prints the main rows, and still holds them all", {
  fit <- small_fit()
  table <- summary(fit)
  rows <- sub(" .*", "", capture.output(table))
  expect_true(all(c("rt[2021-W03]", "overdispersion") %in% rows))
  expect_false(any(grepl("^(scaling|infections)", rows)))
  expect_equal(table$variable, posterior::variables(posterior::as_draws(fit)))
  expect_output(print(head(table, 2)), "scaling")
})

test_that("rhat and mcmc_trace take a fit", {
  fit <- small_fit()
  wanted <- c(overdispersion = posterior::rhat(fit$posterior$overdispersion))
  expect_equal(posterior::rhat(fit)["overdispersion"], wanted)
  skip_if_not_installed("bayesplot")
  expect_equal(bayesplot::rhat(fit, pars = "overdispersion"), wanted)
  share <- posterior::ess_bulk(fit$posterior$overdispersion) / 300
  expect_equal(bayesplot::neff_ratio(fit, pars = "overdispersion")[[1]], share)
  trace <- bayesplot::mcmc_trace(fit, pars = "rt[2020-W51]")
  expect_equal(trace$data$value, as.vector(fit$posterior$rt[, , 2]))
})

test_that("the citation has authors, a year and a version", {
  cited <- expect_silent(citation("pystratr"))
  expect_match(format(cited[1], "text"), "^The pystrat developers \\(20[0-9]{2}\\).*version")
})
