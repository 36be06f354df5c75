# Writes the R samples, from invented figures. Run it in this folder: Rscript write_r.R
clean <- data.frame(
  sex = factor(c("male", "male", "female", "female")), age = c("60-64", "65+"),
  cases = c(120L, 310L, 95L, 402L), total = c(1500, 1250, 1620, 1875)
)
saveRDS(clean, "clean.rds")
saveRDS(clean, "clean-text.rds", ascii = TRUE, compress = FALSE, version = 2)

# A tibble with the kinds of column that haven, readr and data.table make.
people <- data.frame(
  id = 1:4, seen = as.Date(c("2019-03-01", NA, "2020-02-29", "1969-12-31")),
  region = c("\u00cele", iconv("\u00cele", "UTF-8", "latin1"), NA, "Nord"),
  grade = factor(c("b", NA, "a", "b")), alive = c(TRUE, NA, FALSE, TRUE), visits = c(1L, NA, 3L, 4L)
)
people$answer <- structure(c(1, 2, 9, NA), labels = c(Yes = 1, No = 2), na_values = 9, class = "haven_labelled")
people$nested <- list(1, 2, 3, 4)
class(people) <- c("tbl_df", "tbl", "data.frame")
saveRDS(people, "people.rds", compress = "xz")

# Rates and populations as the package demography keeps them, beside things that are no tables.
by_age <- function(values) matrix(values, 3, 2, dimnames = list(c("60", "61", "62"), c("2018", "2019")))
country <- list(label = "Invented", rate = list(male = by_age(1:6 / 100), female = by_age(1:6 / 200)),
                pop = list(male = by_age(1:6 * 1000)))
counts <- xtabs(total ~ sex + age, clean)
code <- function() stop("this must never run")
save(clean, country, counts, code, file = "workspace.rda", compress = "bzip2", compression_level = 1)
