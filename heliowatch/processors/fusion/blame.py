"""Which of GHI, DNI and DHI is wrong when they don't add up.

Each component in turn is replaced by what the other two imply. The cost of that repair is how unlikely a sky
it leaves, plus how seldom the component fails in that direction. Costs are about twice a negative log-likelihood.
"""

from heliowatch.processors.jit import kernel
from heliowatch.processors.quantities import DHI, DNI, GHI


@kernel
def repaired(quantity: int, ghi: float, dni: float, dhi: float, cos_zenith: float) -> float:
    """One component as the other two imply it."""
    if quantity == GHI:
        return dni * cos_zenith + dhi
    return (ghi - dhi) / max(cos_zenith, 0.02) if quantity == DNI else ghi - dni * cos_zenith


@kernel
def _oddness(ghi: float, dni: float, dhi: float, clear_ghi: float, clear_dni: float, rayleigh: float) -> float:
    index, beam = ghi / (clear_ghi + 10), dni / (clear_dni + 30)
    cost = (max(0.0, beam - 1.1) / 0.06) ** 2 + (min(0.0, beam) / 0.03) ** 2
    cost += (max(0.0, min(rayleigh, 0.7 * ghi) - dhi) / (0.2 * rayleigh + 2)) ** 2
    cost += (max(0.0, index - 1.08) / 0.12) ** 2
    # A strong beam comes with a bright sky, and a bright sky seldom comes without one.
    cost += (max(0.0, 0.9 * beam - index) / 0.06) ** 2 + (max(0.0, index - 0.55 - 0.6 * beam) / 0.15) ** 2
    return min(cost, 40.0)


@kernel
def repair_cost(
    quantity: int, ghi: float, dni: float, dhi: float, cos_zenith: float, clear: tuple[float, float], rayleigh: float
) -> float:
    """The cost of blaming `quantity`; `clear` is the clear-sky GHI and DNI."""
    value = repaired(quantity, ghi, dni, dhi, cos_zenith)
    if quantity == DHI:  # too high only if the shadow has slipped off it, when it reads nearly GHI
        prior = 1.5 if value > dhi else 0.0 if dhi > 0.9 * ghi and dni > 50 else 2.0
        return prior + _oddness(ghi, dni, value, clear[0], clear[1], rayleigh)
    if quantity == DNI:  # dirt, dew and bad aim only ever lower it
        return (0.5 if value > dni else 8.0) + _oddness(ghi, value, dhi, clear[0], clear[1], rayleigh)
    # A GHI that is already that of a clear sky is hardly too low.
    prior = min(6.0, (max(0.0, value / (clear[0] + 10) - 1.05) / 0.06) ** 2) if value > ghi else 2.5
    return prior + _oddness(value, dni, dhi, clear[0], clear[1], rayleigh)
