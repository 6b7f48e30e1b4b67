"""From a design to its `Evaluation`."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tnda_core.arrays import Floats
from tnda_core.model.choice import Paths
from tnda_core.model.costs import zone_money
from tnda_core.model.design_rules import (
    broken_rules,
    cautions,
    lost_riders_caution,
    require_scorable,
)
from tnda_core.model.evaluation import ByPeriod, Evaluation, Money
from tnda_core.model.itineraries import Itineraries
from tnda_core.model.labels import FELT, FIELDS, MINUTES, MODES, VEHICLES
from tnda_core.model.model import BusArcs, Model
from tnda_core.model.routes import Route, period_columns, routes_of
from tnda_core.model.zones import Access
from tnda_core.scenario.design import Design
from tnda_core.scenario.periods import when_they_set_out

_TRIP_COLUMNS = [
    *("origin", "destination", "kind", "group", "riders", "direct_km", "direct_minutes"),
    *("current_minutes", "limit_minutes", "transfer_tolerance", "scooter_km_limit"),
]
_ARC_COLUMNS = ["from", "to", "buses_per_hour", "km", "minutes", "money", "riders"]


def evaluate_design(model: Model, design: Design) -> Evaluation:
    """Score a design by frequency."""
    require_scorable(design, model.scenario)
    model = model.with_hubs(design.hubs)
    access = Access(model, design.zones)
    paths = Itineraries(access, design)
    trips = trip_results(model, paths.labels)
    hops = paths.hops(trips["riding"].to_numpy()[~model.walks])
    arcs = arcs_among(hops)
    routes, hops = routes_of(model.settings, design, hops)
    scored = assemble(model, design, access.zones, trips, paths.legs(), arcs, routes, hops)
    # Under the logit model a rider who is lost is a loss, so there is nothing to look for.
    if routes and model.is_latent.any() and not model.rules.terms.is_logit:
        before = model.travellers().respond(Itineraries(access, Design(), trace=False).labels)
        caution = lost_riders_caution(model, scored, *before)
        scored = replace(scored, cautions=(*scored.cautions, *caution))
    return scored


def arcs_among(hops: pd.DataFrame) -> pd.DataFrame:
    """The table `Evaluation.arcs`, from hops in which the arcs still have route 0."""
    return hops.loc[hops["route"] == 0, _ARC_COLUMNS + period_columns(hops)].reset_index(drop=True)


def trip_results(
    model: Model, labels: Floats, response: tuple[Floats, Floats] | None = None
) -> pd.DataFrame:
    """The table `Evaluation.trips`, given a label, and any known `response`, for the model's."""
    walks, every = model.walks, model.all_trips
    share, value = np.zeros((2, len(every)))
    share[~walks], value[~walks] = response or model.travellers().respond(labels)
    whole = np.empty((len(every), FIELDS))
    whole[~walks] = labels
    ends = (end[walks] for end in model.scenario.trip_ends)
    whole[walks] = model.walk_labels(model.walking_km(*ends))
    paths, is_latent = Paths(whole), (every["kind"] == "latent").to_numpy(bool)
    pays = ~paths.stranded & model.system.pays_fare(paths)
    return every[_TRIP_COLUMNS].assign(
        rides=share > 0,
        adopts=is_latent & (share > 0),
        cost=paths.cost,
        minutes=paths.minutes,
        transfers=paths.transfers.round().astype(int),
        feeder_km=paths.feeder_km,
        uses_bus=paths.uses_bus,
        uses_backbone=paths.uses_backbone,
        riding=every["riders"] * share,
        share=is_latent * share,
        walks=walks,
        stranded=paths.stranded & ~walks,
        felt_minutes=paths.felt_minutes,
        feeder_money=model.weights.feeder_money(whole),
        fare=pays * model.settings.costs.fare,
        value=value,
        stranded_share=1.0 * (paths.stranded & ~walks),
    )


def day_results(model: Model, labels: Floats, unexplained: Floats) -> tuple[pd.DataFrame, ByPeriod]:
    """`Evaluation.trips` and `periods`, given a label for each of the model's trips and periods.

    `unexplained` has the share who ride of each such trip, which does not go by its label.
    """
    when, (count, periods, _) = model.when, labels.shape
    travellers = model.travellers(np.repeat(np.arange(count), periods))
    cells = labels.reshape(-1, FIELDS)
    share, value = (each.reshape(count, periods) for each in travellers.respond(cells))
    share[model.is_unexplained] = unexplained[:, None]
    stranded = labels[:, :, VEHICLES] == 0
    # The path is that of those who ride, or else of those who could, or else of all.
    weights = when * share
    for others in (when * ~stranded, when):
        weights = np.where(weights.any(axis=1, keepdims=True), weights, others)
    mean = np.einsum("tp,tpf->tf", weights / weights.sum(axis=1, keepdims=True), labels)
    mean[:, MODES] = labels[np.arange(count), weights.argmax(axis=1), MODES]
    trips = trip_results(model, mean, ((when * share).sum(axis=1), (when * value).sum(axis=1)))
    trips.loc[~model.walks, "stranded_share"] = (when * stranded).sum(axis=1)

    def with_walks(name: str, values: NDArray[Any]) -> NDArray[Any]:
        whole = np.repeat(trips[name].to_numpy()[:, None], periods, axis=1)
        whole[~model.walks] = values.reshape(count, periods)
        return whole

    riders = trips["riders"].to_numpy()[:, None] * when_they_set_out(model.scenario)
    return trips, ByPeriod(
        riders=riders,
        riding=with_walks("riding", riders[~model.walks] * share),
        minutes=with_walks("minutes", labels[:, :, MINUTES]),
        felt_minutes=with_walks("felt_minutes", labels[:, :, FELT]),
        feeder_money=with_walks("feeder_money", model.weights.feeder_money(cells)),
        stranded=with_walks("stranded", stranded),
    )


def assemble(
    model: Model,
    design: Design,
    zones: tuple[str, ...],
    trips: pd.DataFrame,
    legs: pd.DataFrame,
    arcs: pd.DataFrame,
    routes: tuple[Route, ...],
    hops: pd.DataFrame,
    **more: Any,
) -> Evaluation:
    """Add up the tables of a scored design, and check it against the rules and the limits.

    `more` are other fields of the evaluation.
    """
    riding, is_latent = trips["riding"].to_numpy(), (trips["kind"] == "latent").to_numpy(bool)
    money = Money(
        buses=float(hops["money"].sum()) + model.kept.money,
        zones=zone_money(model.settings, len(zones)),
        feeders=float((riding * trips["feeder_money"]).sum()),
        backbone=model.settings.costs.backbone_cost,
        fares=float((riding * trips["fare"]).sum()),
    )
    values, adopters = (trips["riders"] * trips["value"]).to_numpy(), float(riding[is_latent].sum())
    opening_cost = model.weights.money * (money.buses + money.zones)
    core_cost, latent_value = float(values[~is_latent].sum()), float(values[is_latent].sum())
    scored = Evaluation(
        scenario=model.scenario,
        design=design,
        objective=opening_cost + core_cost + latent_value,
        opening_cost=opening_cost,
        core_cost=core_cost,
        adopter_cost=latent_value + model.revenue * adopters,
        revenue=model.revenue * adopters,
        adopting_trips=round(trips["share"].sum()),
        adopting_riders=adopters,
        trips=trips,
        legs=legs,
        arcs=arcs,
        warnings=(),
        routes=routes,
        hops=hops,
        zones=zones,
        money=money,
        **more,
    )
    return replace(scored, warnings=broken_rules(model, scored), cautions=cautions(model, scored))


def arc_table(model: Model, arcs: BusArcs) -> pd.DataFrame:
    """Arcs with the columns of `Evaluation.arcs`, but for the riders."""
    km, minutes = model.hop_travel(model.hub_stops[arcs.tail], model.hub_stops[arcs.head])
    columns = model.hub_ids[arcs.tail], model.hub_ids[arcs.head], arcs.frequency, km, minutes
    return pd.DataFrame(dict(zip(_ARC_COLUMNS, (*columns, arcs.money), strict=False)))
