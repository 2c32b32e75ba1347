"""Shot and thermal noise of a photodiode with a FET front end (Komine and Nakagawa's model)."""

import math
from dataclasses import dataclass

from vlp_assets.arrays import Floats

ELECTRON_CHARGE_C = 1.602176634e-19
BOLTZMANN_J_K = 1.380649e-23
I2, I3 = 0.562, 0.0868  # noise bandwidth factors


@dataclass(frozen=True)
class FrontEnd:
    """The defaults are those of Vatansever's table 4.1."""

    area_m2: float = 1e-4
    responsivity_a_w: float = 0.54
    bandwidth_hz: float = 640e3
    background_a: float = 740e-6  # 5100e-6 in direct sun
    temperature_k: float = 295.0
    capacitance_f_m2: float = 112e-12 / 1e-4
    open_loop_gain: float = 10.0
    channel_noise_factor: float = 1.5
    transconductance_s: float = 30e-3

    def shot_variance_a2(self, power_w: Floats) -> Floats:
        """2 q R P B + 2 q I_bg I2 B, where P is all the light received from the LEDs."""
        current_a = self.responsivity_a_w * power_w + self.background_a * I2
        return 2 * ELECTRON_CHARGE_C * current_a * self.bandwidth_hz

    def thermal_variance_a2(self) -> float:
        """The feedback resistor's noise and the FET channel's. The thesis drops the last A^2."""
        energy_j = BOLTZMANN_J_K * self.temperature_k
        capacitance_f = self.capacitance_f_m2 * self.area_m2
        resistor = 8 * math.pi * capacitance_f * I2 * self.bandwidth_hz**2 / self.open_loop_gain
        channel = 16 * math.pi**2 * capacitance_f**2 * I3 * self.bandwidth_hz**3
        return energy_j * (resistor + channel * self.channel_noise_factor / self.transconductance_s)
