#' Who is still susceptible
#'
#' Reconstructs who has been infected, vaccinated, both or neither (Maier et al. 2022).
#'
#' @inheritParams fit_model
#' @param vaccinations,boosters Newly completed first series and new boosters, by week or date and age.
#' @param output A folder in which to keep the fit, tables and plots.
#' @param ... The options below.
#' @eval option_help("immunity", names(formals(fit_immunity)))
#' @return A `pystrat_fit`, whose `table` holds the share that is immunologically naive.
#' @examplesIf has_pystrat()
#' fit_immunity(example_cases(), "DE", model = "simple", draws = 50, seed = 1)$table
#' @export
fit_immunity <- function(cases, population, vaccinations = NULL, boosters = NULL, output = NULL, ...) {
  options <- list(population = population, vaccinations = vaccinations, boosters = boosters, ...)
  fit_with_table("immunity", list(cases = cases), options, output)
}

#' The SEIRD model by age and sex
#'
#' Fits the attack rate of Doerre and Doblhammer (2020) to a period in which contacts did not change.
#'
#' @inheritParams fit_model
#' @param output A folder in which to keep the fit, its table and plots.
#' @param ... The options below.
#' @eval option_help("seird", names(formals(fit_seird)))
#' @return A `pystrat_fit`, whose `table` holds the estimates.
#' @examplesIf has_pystrat()
#' fit_seird(example_cases(), "DE", "DE",
#'   end = "2020-W13", ages = c(0, 20, 60), method = "least-squares", draws = 20
#' )$table
#' @export
fit_seird <- function(cases, population, contacts, ..., from = NULL, to = NULL, start = NULL, end = NULL,
                      output = NULL) {
  options <- list(
    population = population, contacts = contacts, from = from, to = to, start = start, end = end, ...
  )
  fit_with_table("seird", list(cases = cases), options, output)
}

#' Closed-form waves under lockdown and vaccination
#'
#' `fit_asilv()` estimates each age's decay rate lambda (Mairanowski and Below 2021), and `asilv_curve()`
#' draws the wave for a given one.
#'
#' @inheritParams fit_immunity
#' @param start Day 0 of the wave.
#' @param decay Lambda per day, or one value per phase.
#' @param ... The options below.
#' @eval option_help("asilv", c(names(formals(fit_asilv)), "decay"))
#' @return `fit_asilv()` gives a `pystrat_fit` whose `table` holds lambda, and `asilv_curve()` a data frame.
#' @examplesIf has_pystrat()
#' tail(asilv_curve(0.034, population = 3600000, start = as.Date("2020-09-04"), days = 100))
#' @export
fit_asilv <- function(cases, population, start, output = NULL, ...) {
  fit_with_table("asilv", list(cases = cases), list(population = population, start = start, ...), output)
}

#' @rdname fit_asilv
#' @export
asilv_curve <- function(decay, population, start, ...) {
  read_table(run_pystrat("asilv", options = list(decay = decay, population = population, start = start, ...)))
}

fit_with_table <- function(command, inputs, options, output, file = "fit.nc") {
  in_folder(output, function(folder) {
    table <- read_table(run_pystrat(command, inputs, c(options, output = folder)))
    fit <- read_fit(file.path(folder, file))
    fit$table <- table
    with_request(fit, command, c(inputs, options))
  })
}

#' Relative risk by age
#'
#' Shows which ages gained among the cases between two periods (Goldstein 2020).
#'
#' @inheritParams fit_model
#' @param early,late Each period's first and last week.
#' @param groups The age bands to compare; by default all.
#' @param ... The options below.
#' @eval option_help("relative-risk", names(formals(relative_risk)))
#' @return A data frame with `age`, `rr`, `lower` and `upper`.
#' @examplesIf has_pystrat()
#' relative_risk(example_cases(), early = c("2020-W10", "2020-W11"), late = c("2020-W13", "2020-W14"))
#' @export
relative_risk <- function(cases, early, late, groups = NULL, ...) {
  periods <- lapply(list(early = early, late = late), paste, collapse = ":")
  read_table(run_pystrat("relative-risk", list(cases = cases), c(periods, list(groups = groups, ...))))
}
