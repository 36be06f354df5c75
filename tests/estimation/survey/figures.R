# Prints the figures that test_against_r.py pins. From the project's root: Rscript tests/estimation/survey/figures.R
suppressMessages(library(survey))
people <- read.csv("data/survey/people.csv")
life <- read.csv("data/survey/life_table.csv")
show <- function(name, values) cat(name, format(unname(values), digits = 9), "\n")
tight <- glm.control(epsilon = 1e-13, maxit = 50)

# Years lived in each band from 20 to 85, by one alive at 20.
lived <- function(sex) {
  alive <- cumprod(c(1, 1 - life$qx[life$sex == sex]))
  colSums(matrix((head(alive, -1) + tail(alive, -1)) / 2, 5))
}

# Women's disabled years and women's less men's, each with its standard error; then the degrees of freedom.
years <- function(design) {
  bands <- svyby(~disabled, ~ age_group + sex, design, svymean, covmat = TRUE)
  found <- svycontrast(bands, list(c(lived("female"), 0 * lived("male")), c(lived("female"), -lived("male"))))
  c(rbind(coef(found), SE(found)), degf(design))
}

# Coefficients, and then their standard errors.
curve <- function(design) {
  fit <- svyglm(disabled ~ age + I(sex == "female"), design, family = quasibinomial, control = tight)
  c(coef(fit), SE(fit))
}

clustered <- function(rows) svydesign(ids = ~psu, strata = ~stratum, weights = ~weight, data = rows, nest = TRUE)
show("both", years(clustered(people)))
show("strata alone", years(svydesign(ids = ~1, strata = ~stratum, weights = ~weight, data = people)))
show("clusters alone", years(svydesign(ids = ~psu, weights = ~weight, data = transform(people, psu = 2 * stratum + psu))))
show("weights alone", years(svydesign(ids = ~1, weights = ~weight, data = people)))
show("curve", curve(clustered(people)))
emptied <- people$stratum <= 3 & people$psu == 2
show("domain", curve(subset(clustered(people), !emptied)))
show("domain's freedom", degf(subset(clustered(people), !emptied)))
for (rule in c("adjust", "certainty")) {
  options(survey.lonely.psu = rule)
  show(rule, curve(clustered(people[!emptied, ])))
}

# One set of Fay's weights serves every method, since the methods differ only in their factors.
signs <- matrix(1)
for (doubling in 1:4) signs <- rbind(cbind(signs, signs), cbind(signs, -signs))
weights <- people$weight * (1 + 0.7 * t(signs[, people$stratum + 1]) * (2 * people$psu - 3))
replicated <- function(type, ...) {
  suppressWarnings(svrepdesign(data = people, repweights = weights, weights = ~weight, type = type, mse = TRUE, ...))
}
for (type in c("BRR", "JK1", "JK2", "successive-difference", "bootstrap")) show(type, years(replicated(type)))
show("Fay", years(replicated("Fay", rho = 0.3)))
show("factors", years(replicated("JKn", scale = 1, rscales = 1:16 / 100)))
show("Fay's curve", curve(replicated("Fay", rho = 0.3)))
