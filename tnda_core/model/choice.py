"""What riders know of the path that they are offered, who rides it, and what that is worth."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tnda_core.arrays import Bools, Floats, Ints
from tnda_core.compiled import inlined, kernel
from tnda_core.errors import InputError
from tnda_core.model.costs import Weights
from tnda_core.model.labels import (
    BUS_LEG,
    COST,
    FEEDER_KM,
    FELT,
    MINUTES,
    MODES,
    TOLERANCE,
    VEHICLES,
    Label,
    is_stranded,
    read,
)
from tnda_core.scenario import markets
from tnda_core.scenario.settings import Settings

_USUAL_TRIP, _LESS_IF_LONG = 48.0, 0.3
"""Of a market's trips: the felt minutes of one on which a minute counts as one, and the power by
which longer ones answer less to a like share of change. docs/forecasts.md has what they give."""


class Paths:
    """One path for each of some trips. Every attribute is an array with an entry a path.

    The library makes these, and hands them to your choice function, ranking or rule.
    """

    def __init__(self, labels: Floats) -> None:
        self._labels = labels.view()
        self._labels.flags.writeable = False

    def __len__(self) -> int:
        return len(self._labels)

    @property
    def cost(self) -> Floats:
        """Felt time and feeder money for one rider, weighted by theta."""
        return self._labels[:, COST]

    @property
    def minutes(self) -> Floats:
        """By the clock, from door to door, walks and waits included."""
        return self._labels[:, MINUTES]

    @property
    def felt_minutes(self) -> Floats:
        """Riding, plus walking, waiting and transfers at the weights of the settings."""
        return self._labels[:, FELT]

    @property
    def transfers(self) -> Floats:
        """Vehicles less one. A feeder is a vehicle, and a walk is not."""
        return np.maximum(self._labels[:, VEHICLES] - 1, 0)

    @property
    def feeder_km(self) -> Floats:
        """The length of all its feeder legs."""
        return self._labels[:, FEEDER_KM]

    @property
    def uses_bus(self) -> Bools:
        """Whether it has a leg on an arc or a line."""
        return self._labels[:, MODES] >= BUS_LEG

    @property
    def uses_backbone(self) -> Bools:
        """Whether it has a backbone leg."""
        return self._labels[:, MODES] % BUS_LEG > 0

    @property
    def uses_transit(self) -> Bools:
        """Whether it has a bus or backbone leg."""
        return self._labels[:, MODES] > 0

    @property
    def stranded(self) -> Bools:
        """Whether the trip has no usable path. It then does not ride, whatever you answer."""
        return self._labels[:, VEHICLES] == 0


ChoiceFunction = Callable[[Paths, pd.DataFrame], Bools | Floats]


class ChoiceTerms(NamedTuple):
    """What all travellers have in common."""

    is_logit: bool
    needs_transit: bool
    revenue: float
    """From one adopter, weighted."""
    minute_weight: float
    per_minute: float
    reluctance: float
    """The utility that the fare and the bias take away."""


class ChoiceRules(NamedTuple):
    """The built-in choice models in one form, with an entry a trip."""

    chooses: Bools
    """False for a trip that rides whenever it has a path."""
    most_minutes: Floats
    most_transfers: Floats
    most_feeder_km: Floats
    current_minutes: Floats
    """Less the minutes that the trip's own bias is worth."""
    terms: ChoiceTerms

    def of(self, trips: Ints, chooses: Bools) -> "ChoiceRules":
        """For some of the trips, of which those marked in `chooses` have a choice."""
        limits = (self.most_minutes, self.most_transfers, self.most_feeder_km, self.current_minutes)
        minutes, transfers, feeder_km, current = (column[trips] for column in limits)
        return ChoiceRules(chooses, minutes, transfers, feeder_km, current, self.terms)


def choice_rules(settings: Settings, trips: pd.DataFrame, model: str | None) -> ChoiceRules:
    """The rules of a model by its name. With no name, they accept every path."""

    def most(column: str, applies: bool) -> Floats:
        return trips[column].to_numpy(float) + TOLERANCE if applies else np.full(len(trips), np.inf)

    costs, choice, weights = settings.costs, settings.choice, Weights.of(settings)
    terms = ChoiceTerms(
        is_logit=model == "logit",
        needs_transit=model == "time-scooter",
        revenue=weights.money * (costs.fare + costs.adoption_bonus),
        minute_weight=weights.minute,
        per_minute=choice.per_minute,
        reluctance=choice.per_money * costs.fare + choice.bias,
    )
    return ChoiceRules(
        chooses=(trips["kind"] == "latent").to_numpy(bool, copy=True),
        most_minutes=most("limit_minutes", model not in (None, "logit")),
        most_transfers=most("transfer_tolerance", model == "time-transfers"),
        most_feeder_km=most("scooter_km_limit", model == "time-scooter"),
        current_minutes=minutes_to_beat(settings, trips),
        terms=terms,
    )


def minutes_to_beat(settings: Settings, trips: pd.DataFrame) -> Floats:
    """Each trip's minutes by car. A trip's own bias puts people off as a quicker drive would."""
    bias = markets.numbers(trips, markets.OWN_BIAS)
    return trips["current_minutes"].to_numpy(float) - bias / settings.choice.per_minute


@inlined
def logit_response(
    cost: float, felt: float, current_minutes: float, terms: ChoiceTerms
) -> tuple[float, float]:
    """The share who take a path, and what one traveller adds to the objective.

    That is the agency's loss on those who ride, less everyone's gain from having the option.
    """
    utility = terms.per_minute * (current_minutes - felt) - terms.reluctance
    odds = math.exp(-abs(utility))  # Of the less likely choice, so that it cannot overflow.
    share = (1.0 if utility > 0 else odds) / (1 + odds)
    gain = (max(utility, 0.0) + math.log1p(odds)) / terms.per_minute
    loss = cost - terms.minute_weight * felt - terms.revenue
    return share, share * loss - terms.minute_weight * gain


@inlined
def response(label: Label, rules: ChoiceRules, trip: int) -> tuple[float, float]:
    """The share of a trip's travellers who ride, and what one traveller adds to the objective."""
    terms = rules.terms
    if not rules.chooses[trip]:
        return 0.0 if is_stranded(label) else 1.0, label[COST]
    if is_stranded(label):
        return 0.0, 0.0
    if terms.is_logit:
        return logit_response(label[COST], label[FELT], rules.current_minutes[trip], terms)
    share = 1.0 * (
        (label[MINUTES] <= rules.most_minutes[trip])
        & (label[VEHICLES] - 1 <= rules.most_transfers[trip])
        & (label[FEEDER_KM] <= rules.most_feeder_km[trip])
        & ((label[MODES] > 0) | (not terms.needs_transit))
    )
    return share, share * (label[COST] - terms.revenue)


@kernel
def _respond(
    labels: Floats, rules: ChoiceRules, today: Floats, share: Floats, value: Floats
) -> None:
    _fill(labels, rules, today, share, value)


@inlined
def _fill(labels: Floats, rules: ChoiceRules, today: Floats, share: Floats, value: Floats) -> None:
    for trip in range(len(labels)):
        share[trip], value[trip] = response(read(labels, trip), rules, trip)
        if today[trip] > 0 and rules.terms.is_logit and not rules.chooses[trip]:
            felt, minutes = labels[trip, FELT], rules.current_minutes[trip]
            share[trip] *= logit_response(0.0, felt, minutes, rules.terms)[0] / today[trip]


class Today(NamedTuple):
    """What the trips of markets know of today. Other trips have 0."""

    riding: Floats
    """The share who ride. A core trip holds those alone, so its own share may then pass 1."""
    felt_minutes: Floats

    @classmethod
    def of(cls, trips: pd.DataFrame) -> "Today":
        """From their columns."""
        return cls(*(markets.numbers(trips, x) for x in (markets.RIDING_TODAY, markets.FELT_TODAY)))


def _damped(felt: Floats, today: Floats) -> Floats:
    """People answer to the share by which a trip changes, and not to its minutes."""
    was = today.clip(min=1)
    worth = _USUAL_TRIP * (_USUAL_TRIP / was) ** _LESS_IF_LONG
    return np.where(today > 0, today + worth * np.log(felt.clip(min=1) / was), felt)


class Travellers:
    """The people of some trips, who respond to paths by the rules and by a user's own function."""

    def __init__(
        self,
        rules: ChoiceRules,
        function: ChoiceFunction | None,
        table: pd.DataFrame | None,
        today: Today,
    ) -> None:
        """`table` has what the function is told of each trip that chooses."""
        self.rules, self._function, self._table, self._today = rules, function, table, today

    def respond(self, labels: Floats) -> tuple[Floats, Floats]:
        """For each trip on its path: the share who ride, and what one traveller adds."""
        share, value = np.empty((2, len(labels)))
        rules, today = self.rules, self._today
        if today.felt_minutes.any():
            spared = labels[:, FELT] - _damped(labels[:, FELT], today.felt_minutes)
            rules = rules._replace(current_minutes=rules.current_minutes + spared)
        _respond(np.ascontiguousarray(labels), rules, today.riding, share, value)
        if self._function is not None and self._table is not None:
            chooses = self.rules.chooses
            answer = ask(self._function, Paths(labels[chooses]), self._table, shares=True)
            share[chooses] *= answer
            value[chooses] *= answer
        return share, value


def ask(
    function: ChoiceFunction, paths: Paths, trips: pd.DataFrame, *, shares: bool = False
) -> NDArray[Any]:
    """Call a user's rule, or a choice function that may give `shares`, and check its answer."""
    if not len(trips):
        return np.zeros(0, dtype=bool)
    # A copy for each call keeps a function that adds columns from disturbing another thread.
    answer: NDArray[Any] = np.asarray(function(paths, trips.copy(deep=False)))
    if answer.shape != (len(trips),) or answer.dtype.kind not in ("bf" if shares else "b"):
        wanted = "one True or False, or one share as a float," if shares else "one True or False"
        raise InputError(
            f"{name_of(function)} must return {wanted} for each of the {len(trips)} "
            f"paths that it was given, but returned {answer.dtype} values of shape {answer.shape}."
        )
    if answer.dtype != bool and (bad := ~((answer >= 0) & (answer <= 1))).any():
        raise InputError(
            f"{name_of(function)} returned a share of {answer[bad][0]:g}. "
            "A share must be from 0 to 1."
        )
    return answer


def name_of(custom: object) -> str:
    """What messages and saved runs call a user's function or system."""
    named = custom if hasattr(custom, "__qualname__") else type(custom)
    return f"{named.__module__}:{getattr(named, '__qualname__', '')}"
