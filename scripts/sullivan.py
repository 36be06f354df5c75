"""Rebuild data/sullivan: `python -m scripts.sullivan`."""

from scripts.relational import TOP_AGE, counts, respondents
from scripts.tables import published_life_table, write

FIRST_AGE = 15  # the youngest who are asked all six questions
US_1999_2001 = {"male": 2024, "female": 2025}


def main() -> None:
    prevalence = counts(respondents(), "any", list(range(FIRST_AGE, TOP_AGE, 5)), "sex")
    write("sullivan", prevalence=prevalence, life_table=published_life_table(US_1999_2001))


if __name__ == "__main__":
    main()
