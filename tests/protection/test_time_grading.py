"""The faults that decide a dial."""

import numpy as np

from dss_switchopt.protection.curves import Currents, Curve
from dss_switchopt.protection.reclosers import GROUND, PHASE, _least_dials
from dss_switchopt.protection.time_grading import Wait

CURVE = Curve("inverse", (1.1, 3.0, 20.0), (30.0, 2.0, 0.3))


def test_the_deciding_faults_give_the_dials_and_holders_that_all_faults_do():
    random, pickups = np.random.default_rng(0), np.geomspace(25, 9000, 30)[:, None]
    for _ in range(50):
        # Rounded, so that there are ties.
        amps = random.uniform(100, 6000, 300).round(-2)
        seconds = (random.uniform(0, 900, 300) / amps).round(1)
        wait = Wait(Currents(amps, amps * (random.random(300) < 0.5)), seconds, list(range(300)))
        for side in (PHASE, GROUND):
            few = wait.deciding(side)
            ours, whole = (_least_dials(CURVE, pickups, one, side) for one in (few, wait))
            assert len(few.seconds) < 200
            assert (ours[0].tolist(), ours[1]) == (whole[0].tolist(), whole[1])
