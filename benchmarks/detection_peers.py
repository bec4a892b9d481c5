"""Two simple rules to hold the detector against. Each takes a series and the length of its baseline.

They yield the index of every alert, and know nothing of weather, modes or sensors.
"""

import numpy as np

from spanwatch.vibration import ar_spectrum


def _bands_db(records, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The places of the usable records, and their log spectra in equal bands, less the mean."""
    usable = np.flatnonzero([record.fault is None for record in records])
    power = np.array([ar_spectrum(records[index].reflection, points=257)[1][:-1] for index in usable])
    levels_db = 10 * np.log10(power).reshape(len(usable), count, -1).mean(axis=2)
    return usable, levels_db - levels_db.mean(axis=1, keepdims=True)


def bands(records, baseline: int):
    """Mahalanobis distance on 16 bands: three in a row beyond the baseline's largest, left out in turn."""
    usable, levels_db = _bands_db(records, 16)

    def distances(known, others):
        covariance, offsets = np.cov(known.T), others - known.mean(axis=0)
        shrunk = 0.8 * covariance + 0.2 * covariance.diagonal().mean() * np.eye(16)
        return (offsets @ np.linalg.inv(shrunk) * offsets).sum(axis=-1)

    known = levels_db[:baseline]
    limit = max(distances(np.delete(known, place, 0), known[place]) for place in range(baseline))
    run = 0
    for index, distance in zip(usable[baseline:], distances(known, levels_db[baseline:]), strict=True):
        run = run + 1 if distance > limit else 0
        if run == 3:
            yield int(index)


def ranks(records, baseline: int):
    """The distance to the nearest earlier record on 32 bands, ranked among the history's own, in a CUSUM."""
    usable, levels_db = _bands_db(records, 32)
    squares = (levels_db**2).sum(axis=1)
    apart = np.sqrt(np.abs(squares[:, None] + squares - 2 * levels_db @ levels_db.T))
    np.fill_diagonal(apart, np.inf)
    known, nearest, total, alerted = baseline, apart[:, :baseline].min(axis=1), 0.0, False
    for place in range(baseline, len(usable)):
        own = np.sort(nearest[:known])
        chance = ((own >= nearest[place]).sum() + 1) / (known + 1)
        # Beyond the largest, an exponential tail with the mean excess of the top quarter.
        top = own[-max(known // 4, 3) - 1 :]
        surprise = max(nearest[place] - own[-1], 0) / (top[1:].mean() - top[0]) - np.log(chance)
        total = max(total + min(np.log(0.15) + 0.85 * surprise, 3.6), 0)
        if total >= 9 and not alerted:
            alerted = True
            yield int(usable[place])
        if total == 0:
            nearest = np.minimum(nearest, apart[:, known : place + 1].min(axis=1))
            known, alerted = place + 1, False


PEERS = {"Bands": bands, "Ranks": ranks}
