needs_pystrat <- function() {
  if (!nzchar(Sys.getenv("CI"))) testthat::skip_if_not(has_pystrat(), "needs the pystrat command")
}

quietly <- function(code) suppressWarnings(suppressMessages(code))

bands <- c("0-4", "5-14", "15+")

# A simulated epidemic through week 53, with dates, a factor and one missing count.
small_cases <- function() {
  cases <- expand.grid(date = as.Date("2020-12-07") + 7 * 0:6, age = factor(bands, bands))
  cases$cases <- round(rep(c(40, 120, 900), each = 7) * 1.1^(0:6))
  cases$cases[10] <- NA
  cases
}

small_population <- data.frame(age = rev(bands), population = c(1.7e6, 2e5, 1e5))
small_contacts <- matrix(c(2, 0.5, 0.3, 1, 8, 0.6, 5.1, 5.1, 10), 3, dimnames = list(bands, bands))

# A least-squares fit of the small data, with some arguments changed or added.
preview <- function(...) {
  needs_pystrat()
  given <- list(
    cases = small_cases(), population = small_population, contacts = small_contacts, model = "seir",
    method = "least-squares", draws = 10, seed = 1
  )
  changes <- list(...)
  do.call(fit_model, c(given[!names(given) %in% names(changes)], changes))
}

# The arguments that the command would get.
flags_of <- function(command, ...) {
  needs_pystrat()
  as_flags(list(...), command, tempdir())
}

small_fit <- local({
  fit <- NULL
  function() {
    needs_pystrat()
    if (is.null(fit)) {
      fit <<- quietly(fit_seirs(
        small_cases(), small_population, list(matrix = small_contacts),
        ascertainment = "rodiah", set = list(symptomatic_share = c("0-14" = 0.5, "15+" = 0.7)),
        chains = 2, warmup = 100, draws = 150, seed = 1
      ))
    }
    fit
  }
})
