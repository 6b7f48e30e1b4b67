"""Fitting the drivers' preference for the car, so that today has the riders who were counted."""

from scipy.optimize import brentq
from scipy.special import expit, logit

from tnda_core.errors import Fault, InputError
from tnda_core.model.evaluation import Evaluation, by_period
from tnda_core.units import count_text


class Drivers:
    """Today's latent travellers. The bias changes how many of them ride, and nobody's path."""

    def __init__(self, today: Evaluation) -> None:
        trips, cells, self._settings = today.trips, by_period(today), today.scenario.settings
        is_latent = ((trips["kind"] == "latent") & ~trips["walks"]).to_numpy()
        is_served = is_latent[:, None] & ~cells.stranded
        self._riders = cells.riders[is_served]
        self._slower = (cells.felt_minutes - trips[["current_minutes"]].to_numpy())[is_served]
        self.count, self.served = float(cells.riders[is_latent].sum()), float(self._riders.sum())

    def bias_at_which(self, riding: float) -> float:
        """`riding` must be above none of those who are `served`, and below all."""
        choice, slower = self._settings.choice, self._slower
        utility = -choice.per_minute * slower - choice.per_money * self._settings.costs.fare
        # Were every trip as good as the best, or as bad as the worst, this would give the answer.
        odds, riders = logit(riding / self.served), self._riders
        bounds = utility.min() - odds - 1, utility.max() - odds + 1
        return round(brentq(lambda bias: riders @ expit(utility - bias) - riding, *bounds), 8)


def bias_for_count(today: Evaluation, counted: float) -> float:
    """The `choice.bias` at which today has so many riders. A count that none gives is refused."""
    drivers, core = Drivers(today), today.core_riders - today.stranded_riders
    cannot = f"No choice.bias gives today {count_text(counted)} riders"
    if counted <= core:
        problem = f"{cannot}: {count_text(core)} core riders ride whatever it is."
        remedy = "Check the count (--today-riders), or make fewer of them core (--core-share)."
        raise InputError(Fault(problem, remedy))
    if counted >= core + drivers.served:
        problem = f"{cannot}: its network can carry only {count_text(core + drivers.served)} of the"
        remedy = "Count the journeys of the period, and not a day's boardings (--today-riders)."
        raise InputError(Fault(f"{problem} travellers.", f"{remedy} Or give more of the demand."))
    return drivers.bias_at_which(counted - core)
