"""LADE in plain NumPy, written to be read beside the paper: lists, loops, one point at a time.

It shares no code with the engine. It keeps the whole history and clusters afresh every time.
Points are in the unit box, and it maximises.
"""

import itertools
import math
from dataclasses import dataclass

import numpy as np


@dataclass(eq=False)
class Peak:
    x: np.ndarray
    value: float
    is_global: bool = False
    sigma: float = 1e-4
    stalls: int = 0
    searches: int = 0
    region_done: bool = False

    def __post_init__(self):
        self.centre, self.centre_value = self.x, self.value
        self.half_widths = np.zeros(len(self.x))


def direction(rng, dim, scale_factor=0.3, crossover_rate=0.9):
    """Eqs. 2 and 4, in units of the range of the virtual individuals."""
    crossed = rng.random(dim) <= crossover_rate
    crossed[rng.integers(dim)] = True
    return scale_factor * (rng.random(dim) - rng.random(dim)) * crossed


def is_taboo(x, centres, half_widths):
    return len(centres) > 0 and bool((np.abs(x - centres) <= half_widths).all(axis=1).any())


def explore(f, x, reach, lower, upper, forbidden, directions, stall_limit):
    """PEP. Returns the last individual and its value in each generation."""
    values, stalls, halvings = [f(x)], 0, 0
    while halvings < 10:
        value, stalls = values[-1], stalls + 1
        width = np.minimum(x + reach / 2, upper) - np.maximum(x - reach / 2, lower)  # Eq. 5
        for _ in range(8):
            offspring = np.clip(x + next(directions) * width, 0, 1)
            if (
                (lower <= offspring).all()
                and (offspring <= upper).all()
                and not forbidden(offspring)
            ):
                offspring_value = f(offspring)
                if offspring_value > value:
                    stalls = 0
                if offspring_value >= value:
                    x, value = offspring, offspring_value
                break
        values.append(value)
        if stalls == stall_limit:
            reach, stalls, halvings = reach / 2, 0, halvings + 1
    return x, values


def extents(centre, centre_value, points, values, sd):
    """Algorithm 1, Steps 1 to 7."""
    members, is_member = [(centre, centre_value)], np.zeros(len(points), bool)
    for x, value in members:
        lower = np.flatnonzero(~is_member & (values < value) & (abs(points[:, 0] - x[0]) <= sd))
        subordinates = lower[np.linalg.norm(points[lower] - x, axis=1) <= sd]
        is_member[subordinates] = True
        members.extend(zip(points[subordinates], values[subordinates], strict=True))
    return np.maximum(np.max([np.abs(x - centre) for x, _ in members], axis=0), 1e-4)


def enlarge(half_widths, extents, mu):
    """Algorithm 1, Steps 8 to 12."""
    if np.prod(extents) > np.prod(mu * half_widths):
        return extents
    return np.minimum(mu * np.prod(half_widths / extents) ** (1 / len(extents)) * extents, 1)


def looks_global(values, best, lam, stall_limit, window):
    """Eqs. 7 and 8."""
    last = len(values) - 1 - stall_limit
    rate = abs(values[last] - values[max(last - window, 0)]) / window
    return lam * (best - values[-1]) < rate or best - values[-1] <= 1e-6


def nearest_peak(x, peaks):
    """Eq. 10."""
    return min(peaks, key=lambda peak: np.linalg.norm((x - peak.centre) / peak.half_widths))


def is_same_hill(f, x, value, peak, samples):
    fractions = np.arange(1, samples + 1) / (samples + 1)
    return all(f(x + t * (peak.x - x)) >= min(value, peak.value) for t in fractions)


def is_unrefined(peak, best):
    """Eq. 12."""
    return best - peak.value > 1e-6


def sample_count(dim, global_peaks, unrefined_peaks):
    """Eq. 13."""
    return math.ceil(3 * dim * min(global_peaks / unrefined_peaks, 10) - 1e-9)


def refine(f, peak, normals, gap_rate):
    """Algorithm 3, Steps 3 to 14."""
    for normal in normals:
        sample = np.clip(peak.x + peak.sigma * normal, 0, 1)
        value = f(sample)
        peak.stalls += 1
        if value > peak.value:
            peak.x, peak.value, peak.stalls = sample, value, 0
        if peak.stalls > 40:
            peak.stalls = 0
            if peak.sigma > 1e-11:
                peak.sigma /= 5
            else:
                peak.sigma, peak.searches = 1e-4, peak.searches + 1
                if gap_rate(peak.value) * math.sqrt(peak.searches) > 0.04:
                    peak.is_global = False


def modes(points, bandwidth=0.1):
    """Mean shift from every point."""
    climbers = points
    for _ in range(8):
        squares = ((climbers[:, None] - points) ** 2).sum(axis=2)
        weights = np.exp(-squares / (2 * bandwidth**2))
        climbers = weights @ points / weights.sum(axis=1, keepdims=True)
    return climbers


def clusters(peaks, bandwidth=0.1):
    """Each peak's cluster."""
    found = modes(np.array([peak.x for peak in peaks]), bandwidth)
    together = np.linalg.norm(found[:, None] - found, axis=2) <= bandwidth / 2
    return {p: list(itertools.compress(peaks, row)) for p, row in zip(peaks, together, strict=True)}


def is_stuck(peak, best):
    return peak.is_global and is_unrefined(peak, best) and peak.searches >= 1


def absorb_satellites(peaks, best):
    """Algorithm 3, Steps 16 to 23."""
    if not any(is_stuck(peak, best) for peak in peaks):
        return
    for peak, cluster in clusters([peak for peak in peaks if peak.is_global]).items():
        leader = max(cluster, key=lambda member: member.value)
        if is_stuck(peak, best) and not is_unrefined(leader, best):
            peak.is_global = False
            reach = peak.half_widths + np.abs(leader.centre - peak.centre)
            leader.half_widths = np.maximum(leader.half_widths, reach)  # Eq. 15


def potential_region(located, peaks, best, gap_rate):
    """PORDS. Returns the cluster, the start and R, or None."""
    if located.region_done or not any(is_stuck(peak, best) for peak in peaks):
        return None
    cluster = clusters(peaks)[located]
    global_peaks = [peak for peak in cluster if peak.is_global]
    if (
        len(cluster) >= 2
        and gap_rate(max(peak.value for peak in cluster)) < 0.04
        and all(is_unrefined(peak, best) for peak in global_peaks)
        and any(peak.searches >= 1 for peak in global_peaks)
    ):
        points = np.array([peak.x for peak in cluster])
        mean = points.mean(axis=0)
        return cluster, mean, np.abs(points - mean).max() / 2  # Eq. 16
    return None


def cuts(coordinates, low=0.0, high=1.0):
    """SDS on one axis, down to intervals of 1/128."""
    middle = (low + high) / 2
    left, right = coordinates[coordinates < middle], coordinates[coordinates >= middle]
    is_wide = high - low > 1 / 128
    if is_wide and len(left) and len(right) and np.ptp(coordinates) > (high - low) / 4:
        return [*cuts(left, low, middle), middle, *cuts(right, middle, high)]
    return []


def subspaces(points):
    """Every subspace, as lower corners, upper corners and its chance by Eq. 18."""
    edges = [np.array([0, *cuts(axis), 1]) for axis in points.T]
    counts, _ = np.histogramdd(points, edges)
    weights = float(counts.size) ** (counts.min() - counts.ravel())
    lowers = np.array(list(itertools.product(*(axis[:-1] for axis in edges))))
    uppers = np.array(list(itertools.product(*(axis[1:] for axis in edges))))
    return lowers, uppers, weights / weights.sum()


class BudgetSpent(Exception):
    pass


class Lade:
    """Algorithm 4."""

    def __init__(self, function, bounds, budget, seed):
        self.function, self.bounds, self.budget = function, np.array(bounds, float), budget
        self.rng, self.dim = np.random.default_rng(seed), len(bounds)
        self.points, self.values = np.empty((budget, self.dim)), np.empty(budget)
        self.spent, self.best, self.worst, self.peaks = 0, -math.inf, math.inf, []
        scale = 2 ** (self.dim // 10 + 1)
        self.stall_limit, self.window = 30 if 5 <= self.dim < 10 else 10 * scale, 80 * scale

    def decode(self, x):
        return self.bounds[:, 0] + x * (self.bounds[:, 1] - self.bounds[:, 0])

    def evaluate(self, x):
        if self.spent == self.budget:
            raise BudgetSpent
        value = self.function(self.decode(x))
        self.points[self.spent], self.values[self.spent] = x, value
        self.spent, self.best = self.spent + 1, max(self.best, value)
        self.worst = min(self.worst, value)
        return value

    def gap_rate(self, value):
        """Eq. 14."""
        return (self.best - value) / (self.best - self.worst)

    def run(self):
        """Returns the peaks within 1e-5 of the best, copies and all."""
        potential = None
        try:
            while True:
                located, is_global = self.distinguish(*self.lifetime(potential))
                if potential and is_global:
                    for peak in potential[0]:
                        peak.region_done = True
                self.local_search()
                self.simulate_region(located)
                potential = not potential and potential_region(
                    located, self.peaks, self.best, self.gap_rate
                )
        except BudgetSpent:
            return np.array([self.decode(p.x) for p in self.peaks if self.best - p.value <= 1e-5])

    def lifetime(self, potential):
        lower, upper = np.zeros(self.dim), np.ones(self.dim)
        regions = [], []
        if potential:
            _, x, reach = potential
        else:
            global_peaks = np.array([peak.x for peak in self.peaks if peak.is_global])
            if self.rng.random() < 1 / (1 + math.exp(20 - len(global_peaks))):  # Eq. 17
                lowers, uppers, chances = subspaces(global_peaks)
                chosen = self.rng.choice(len(chances), p=chances)
                lower, upper = lowers[chosen], uppers[chosen]
            if (upper - lower).min() >= 1 / 8:
                centres = np.array([peak.centre for peak in self.peaks])
                regions = centres, np.array([peak.half_widths for peak in self.peaks])
            starts = self.rng.uniform(lower, upper, (16, self.dim))
            x, reach = next((x for x in starts if not is_taboo(x, *regions)), None), 1.0
            if x is None:
                x, regions = starts[0], ([], [])
        directions = (direction(self.rng, self.dim) for _ in itertools.count())

        def forbidden(offspring):
            return is_taboo(offspring, *regions)

        return explore(
            self.evaluate, x, reach, lower, upper, forbidden, directions, self.stall_limit
        )

    def distinguish(self, x, values):
        is_global = looks_global(values, self.best, 0.01, self.stall_limit, self.window)
        if self.peaks and not is_global:
            known = nearest_peak(x, self.peaks)
            if is_same_hill(self.evaluate, x, values[-1], known, 10 + 2 * self.dim):
                return known, False
        self.peaks.append(Peak(x, values[-1], is_global))
        return self.peaks[-1], is_global

    def local_search(self):
        global_peaks = [peak for peak in self.peaks if peak.is_global]
        unrefined = [peak for peak in global_peaks if is_unrefined(peak, self.best)]
        for peak in unrefined:
            count = sample_count(self.dim, len(global_peaks), len(unrefined))
            refine(self.evaluate, peak, self.rng.normal(size=(count, self.dim)), self.gap_rate)
        absorb_satellites(self.peaks, self.best)

    def simulate_region(self, peak):
        history = self.points[: self.spent], self.values[: self.spent]
        outline = extents(peak.centre, peak.centre_value, *history, 0.005 * (self.dim // 5 + 1))
        peak.half_widths = enlarge(peak.half_widths, outline, 1.15 + 0.1 * (self.dim // 5))
