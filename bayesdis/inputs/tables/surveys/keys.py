"""The keys that say how a table of proportions or levels was sampled."""

from typing import Annotated, Literal, Self

from pydantic import Discriminator, Field, Tag, model_validator

from bayesdis.inputs.source import Source
from bayesdis.settings import Settings

PLAIN = ("auto", "none", "false", "binomial", "multinomial")  # values of `dispersion` that do not switch it on

_Factor = Annotated[float, Field(ge=0)]
_ONE_OR_MANY = Discriminator(lambda given: "<list>" if isinstance(given, list | tuple) else "<one>")


class SurveyDesign(Settings):
    """Strata and clusters, or replicate weights. Columns have the names that the file gives them."""

    stratum: str | None = Field(None, description="The column of sampling strata; by default there is one for all.")
    cluster: str | None = Field(
        None, description="The column of first-stage units, named within strata; by default each person is one."
    )
    lonely: Literal["adjust", "certainty"] | None = Field(
        None, description="What to do with a stratum that has one cluster, which is otherwise an error."
    )
    replicates: (
        Annotated[Annotated[str, Tag("<one>")] | Annotated[list[str], Field(min_length=2), Tag("<list>")], _ONE_OR_MANY]
        | None
    ) = Field(None, description="The columns of whole replicate weights, as a list or a pattern such as 'rw*'.")
    method: Literal["brr", "fay", "jk1", "jk2", "sdr", "bootstrap"] | None = Field(
        None, description="How the replicate weights were made."
    )
    rho: Annotated[float, Field(ge=0, lt=1)] | None = Field(None, description="Fay's coefficient.")
    factors: (
        Annotated[Annotated[_Factor, Tag("<one>")] | Annotated[list[_Factor], Tag("<list>")], _ONE_OR_MANY] | None
    ) = Field(None, description="What each replicate's squared deviation is multiplied by, in place of `method`.")
    df: Annotated[float, Field(ge=1)] | None = Field(
        None, description="The degrees of freedom; by default clusters less strata, or the replicates' rank less one."
    )

    @model_validator(mode="after")
    def _is_one_kind_of_design(self) -> Self:
        def given(*names: str) -> list[str]:
            return [name for name in names if getattr(self, name) is not None]

        if self.replicates is None:
            if idle := given("method", "rho", "factors"):
                raise ValueError(f"`{idle[0]}` has no effect without `replicates`. Name their columns, or remove it")
            return self
        if clash := given("stratum", "cluster", "lonely"):
            raise ValueError(f"`replicates` cannot go with `{clash[0]}`: each describes the whole design. Keep one")
        if len(given("method", "factors")) != 1:
            raise ValueError(
                "`replicates` needs either `method` (brr, fay, jk1, jk2, sdr or bootstrap) or `factors`, and not both"
            )
        if (self.method == "fay") != (self.rho is not None):
            raise ValueError('method = "fay" needs `rho`, and no other method takes it')
        if self.factors is not None and not any(self.factors if isinstance(self.factors, list) else [self.factors]):
            raise ValueError("`factors` are all zero, which would leave no variance")
        return self

    def replicate_factors(self, count: int) -> list[float]:
        """c in V = Σ c·(θ_r − θ)², for each of this many replicates."""
        if self.factors is not None:
            return self.factors if isinstance(self.factors, list) else [self.factors] * count
        factor = {
            "brr": 1 / count,
            "fay": 1 / (count * (1 - (self.rho or 0)) ** 2),
            "jk1": (count - 1) / count,
            "jk2": 1.0,
            "sdr": 4 / count,
            "bootstrap": 1 / (count - 1),
        }
        return [factor[str(self.method)]] * count


_DesignOrNone = Annotated[
    Annotated[SurveyDesign, Tag("<design>")] | Annotated[Literal[False], Tag("<off>")],
    Discriminator(lambda given: "<off>" if given is False else "<design>"),
]


class PersonKeys(Source):
    """For a table that may have a row per person."""

    design: _DesignOrNone | None = Field(
        None, description="The survey's strata and clusters, or its replicate weights; false says rows are independent."
    )

    @model_validator(mode="before")
    @classmethod
    def _auto_stays_plain(cls, given: object) -> object:
        """Turn an automatic `dispersion` off beside a design, which already measures that spread."""
        designed = isinstance(given, dict) and isinstance(given.get("design"), dict | SurveyDesign)
        if isinstance(given, dict) and designed and "dispersion" in cls.model_fields:
            return given | {"dispersion": "none"} if given.get("dispersion", "auto") == "auto" else given
        return given

    @model_validator(mode="after")
    def _counts_clustering_once(self) -> Self:
        key = self.widened_by
        if self.design and key:
            raise ValueError(f"`design` cannot go with `{key}`, which would count the same spread twice. Remove one")
        return self

    @property
    def widened_by(self) -> str | None:
        """The key by which the user has allowed for clustering in another way, if any."""
        if getattr(self, "design_effect", 1) != 1:
            return "design_effect"
        return None if str(getattr(self, "dispersion", "auto")).lower() in PLAIN else "dispersion"

    @property
    def fitted_as(self) -> Literal["formula", "bands", "curve"]:
        """How the table is fitted. A curve, such as the severity model's, has ridges, and so has one design effect."""
        return "formula" if "formula" in type(self).model_fields else "curve"

    @property
    def misses_institutions(self) -> bool:
        """Whether the table may give the share of people who are outside the survey."""
        return self.fitted_as == "curve"


class ShareKeys(PersonKeys):
    """For a table that may also be published without its sample sizes."""

    confidence: Annotated[float, Field(gt=0, lt=1)] | None = Field(
        None, description="The level of `lower` and `upper`, by default 0.95; or of `margin`, which needs it."
    )
    total: Annotated[float, Field(gt=0)] | None = Field(
        None, description="The sample size of every row, for a table that gives none."
    )
    uncertain: Annotated[bool, Field(strict=True)] = Field(
        True, description="False takes the shares as exact, so that no sample sizes are needed."
    )

    @model_validator(mode="after")
    def _has_one_source_of_precision(self) -> Self:
        given = {
            "`design`": bool(self.design),
            "`total`": self.total is not None,
            "`confidence`": self.confidence is not None,
            "uncertain = false": not self.uncertain,
        }
        keys = [key for key, present in given.items() if present]
        if len(keys) > 1:
            raise ValueError(f"{keys[0]} cannot go with {keys[1]}: each says how precise the table is. Keep one")

        if not self.uncertain:
            if self.widened_by:
                raise ValueError(f"`{self.widened_by}` has no effect where uncertain = false. Remove one")
            if getattr(self, "priors", None):
                raise ValueError("`priors` has no effect where uncertain = false. Remove one")
        return self
