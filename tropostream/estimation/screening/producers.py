"""Barometers beside the pressure that the producer's hydrostatic delay stands for.

That delay may come from a weather model, and then be good to 1 hPa. It may also be a climatology's, from
which a sound barometer strays by tens of hPa. Messages do not say which, so it is learnt.
"""

import numpy as np

from tropostream.estimation.network import Network
from tropostream.estimation.screening.memory import Memory
from tropostream.physics.arrays import Array, Mask

_TELLING_MOVE_HPA, _MOST_VOTES = 1.5, 4
_LIVE_LIMIT_HPA = 4.0
_WEATHER_HPA, _WEATHER_MEMORY_S, _CLIMATE_HPA = 8.5, 345_600.0, 3.0
_CONSTANT_HPA, _SEASONS_HPA = 0.3, 7.0
_MEAN_MEMORY_S, _LAPSE_S = 2_592_000.0, 86_400.0
_STEP_HPA, _STEP_HPA_PER_H = 4.0, 3.0
_UNUSUAL_HPA, _RARE_HPA, _NO_CLIMATOLOGY_HPA = 15.0, 25.0, 25.0


class ProducerChecks:
    """Finds barometers that are reduced to sea level, and those that differ for no known reason."""

    def __init__(self, network: Network) -> None:
        self.memory = Memory(
            network,
            **dict.fromkeys(("time_s", "difference_hpa", "mean_hpa"), np.nan),
            **dict.fromkeys(("from_hpa", "their_from_hpa", "their_first_hpa"), np.nan),
            **dict.fromkeys(("age_s", "votes", "varies", "reduced", "disputed"), 0),
        )

    @property
    def disputed(self) -> Mask:
        """Where the two disagree, and nothing shows which is wrong."""
        return self.memory["disputed"] > 0

    def judge(
        self,
        hpa: Array,
        theirs_hpa: Array,
        time_s: Array,
        expected_hpa: Array,
        reduction_hpa: Array,
        is_modelled: Mask,
        shows_relief: Mask,
    ) -> Mask:
        """Which barometers are reduced to sea level. Between delays, a verdict stands for a day.

        A barometer is sound if a weather model agrees with it (`is_modelled`), and is not reduced if it
        differs from its neighbours' as their heights demand (`shows_relief`).
        """
        memory, difference_hpa = self.memory, hpa - theirs_hpa
        known = ~np.isnan(difference_hpa)
        has_lapsed = ~known & (time_s - memory["time_s"] > _LAPSE_S)
        memory["reduced"][has_lapsed] = memory["disputed"][has_lapsed] = 0
        if not np.count_nonzero(known):
            return memory["reduced"] > 0
        self._learn(hpa, theirs_hpa, time_s, known & (time_s != memory["time_s"]))
        is_live, mean_hpa = memory["votes"] > 0, memory["mean_hpa"]
        miss_hpa = np.abs(difference_hpa - reduction_hpa)

        live_apart = is_live & (np.abs(difference_hpa) > _LIVE_LIMIT_HPA)
        reduced = live_apart & (miss_hpa < np.minimum(2 + 0.15 * reduction_hpa, difference_hpa))

        # The weather averages out of the difference from a climatology, slowly. The seasons do not
        # average out of that from a constant, such as the standard atmosphere.
        lasting_hpa = np.where(memory["varies"] > 0, _CLIMATE_HPA, _SEASONS_HPA)
        sigma_hpa = np.hypot(lasting_hpa, _WEATHER_HPA / np.sqrt(1 + memory["age_s"] / _WEATHER_MEMORY_S))
        is_usual = ~is_live & (np.abs(theirs_hpa - expected_hpa) < _NO_CLIMATOLOGY_HPA)
        limit_hpa = np.maximum((3 - memory["reduced"]) * sigma_hpa, reduction_hpa / 2)
        is_explained = np.abs(mean_hpa - reduction_hpa) < 2 * sigma_hpa + 0.15 * reduction_hpa
        reduced |= is_usual & (mean_hpa > limit_hpa) & is_explained & (reduction_hpa > sigma_hpa)

        # Until the pressure has moved, a close match counts if weather seldom makes one, or if it recurs.
        matches = (memory["votes"] == 0) & (miss_hpa < 1 + 0.04 * reduction_hpa)
        reduced |= matches & (reduction_hpa > _RARE_HPA)
        if reduced.sum() > known.sum() / 3:
            reduced |= matches & (reduction_hpa > _LIVE_LIMIT_HPA)
        reduced &= ~is_modelled & ~shows_relief

        disputed = live_apart | (is_usual & (np.abs(mean_hpa) > 7 * sigma_hpa))
        disputed |= matches & (reduction_hpa > _UNUSUAL_HPA) & ~shows_relief  # or a strong high
        disputed &= ~reduced & ~is_modelled
        memory["reduced"][known], memory["disputed"][known] = reduced[known], disputed[known]
        return memory["reduced"] > 0

    def vouch(self, is_sound: Mask) -> None:
        """Settle disputes in favour of these barometers."""
        self.memory["disputed"][is_sound] = 0

    def _learn(self, hpa: Array, theirs_hpa: Array, time_s: Array, new: Mask) -> None:
        """Each move of the barometer is a vote on whether the producer follows the weather."""
        memory, difference_hpa = self.memory, hpa - theirs_hpa
        gap_s = np.nan_to_num(time_s - memory["time_s"]).clip(0)
        step_hpa = np.abs(difference_hpa - memory["difference_hpa"])
        afresh = new & ~(step_hpa < _STEP_HPA + _STEP_HPA_PER_H * (gap_s / 3600).clip(0, 6))
        goes_on = new & ~afresh

        move_hpa, their_move_hpa = hpa - memory["from_hpa"], theirs_hpa - memory["their_from_hpa"]
        moved = goes_on & (np.abs(move_hpa) >= _TELLING_MOVE_HPA)
        vote = np.where(np.abs(their_move_hpa - move_hpa) < 0.6 * np.abs(move_hpa), 1, -1)
        votes = (memory["votes"] + vote).clip(-_MOST_VOTES, _MOST_VOTES)
        # The count skips 0, which is for a pressure that has yet to move.
        memory["votes"][moved] = np.where(votes == 0, vote, votes)[moved]
        for name, values in (("from_hpa", hpa), ("their_from_hpa", theirs_hpa)):
            memory[name][moved | afresh] = values[moved | afresh]

        memory["their_first_hpa"][afresh] = theirs_hpa[afresh]
        memory["varies"][goes_on & (np.abs(theirs_hpa - memory["their_first_hpa"]) > _CONSTANT_HPA)] = 1

        counted_s = gap_s.clip(0, _LAPSE_S)
        memory["age_s"][goes_on] = (memory["age_s"] + counted_s).clip(0, _MEAN_MEMORY_S)[goes_on]
        gain = counted_s / memory["age_s"].clip(1)
        memory["mean_hpa"][goes_on] += (gain * (difference_hpa - memory["mean_hpa"]))[goes_on]
        memory["mean_hpa"][afresh], memory["age_s"][afresh] = difference_hpa[afresh], 0
        memory["difference_hpa"][new], memory["time_s"][new] = difference_hpa[new], time_s[new]
