"""The missions' nominal arms, orbits and noise."""

import numpy as np

from dwd._physics.constants import LIGHT_SPEED
from dwd._physics.instrument import Instrument

#: TianQin's clock and period are GWSpace's. The other two have no calendar, so their orbits start at longitude 0.
MISSIONS = {
    "LISA": Instrument(2.5e9 / LIGHT_SPEED, noise="SciRD"),
    "Taiji": Instrument(3e9 / LIGHT_SPEED, noise="Taiji"),
    "TianQin": Instrument(
        np.sqrt(3) * 1e8 / LIGHT_SPEED, initial_position=-1.7967674211761813, orbits="geocentric", noise="TianQin"
    ),
}
