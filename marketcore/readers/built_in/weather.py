"""Seeded weather. It depends on the instant alone, so every day's data agrees where days overlap."""

from dataclasses import dataclass
from zlib import crc32

import numpy as np
import numpy.typing as npt
from scipy.special import ndtri

from marketcore.domain.timegrid import TimeGrid
from marketcore.readers.series import HOUR, Floats, instants
from marketcore.readers.times import standard_offset

_LATITUDE = np.radians(38)


def draws(seed: str, numbers: npt.ArrayLike) -> Floats:
    """A uniform draw for each whole number, by the SplitMix64 hash, which needs no state."""
    x = np.asarray(numbers, dtype=np.int64).astype(np.uint64) + np.uint64(crc32(seed.encode()) << 32)
    x = x * np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        x = (x ^ (x >> np.uint64(shift))) * np.uint64(factor)
    return np.asarray((((x ^ (x >> np.uint64(31))) >> np.uint64(12)) + 0.5) / 2**52)


@dataclass(frozen=True)
class Weather:
    """The weather in each interval of `grid`: as forecast, or with the forecast's errors as it turns out."""

    grid: TimeGrid
    actual: bool

    @property
    def hours(self) -> Floats:
        """Each interval's middle, in hours of standard time since 1970."""
        offset = standard_offset(self.grid.timezone)
        return np.asarray((instants(self.grid.starts) + offset) / HOUR + self.grid.step_h / 2)

    @property
    def summer(self) -> Floats:
        """1 in late July, and -1 in late January."""
        return self.season(peak_day=205)

    def season(self, peak_day: float) -> Floats:
        return np.asarray(np.cos(2 * np.pi * (self.hours / 24 - peak_day) / 365.2425))

    def noise(self, seed: str, scale_h: float) -> Floats:
        """Smooth noise with a deviation near 1, which forgets its past over `scale_h`."""
        knot, part = np.divmod(self.hours / scale_h, 1)
        before, after = (ndtri(draws(seed, knot + n)).clip(-2.5, 2.5) for n in (0, 1))
        return np.asarray(before + (after - before) * part**2 * (3 - 2 * part))

    def error(self, seed: str, scale_h: float) -> Floats | float:
        return self.noise(f"{seed} error", scale_h) if self.actual else 0.0

    def temperature_c(self) -> Floats:
        daily = 4.5 * np.cos(2 * np.pi * (self.hours - 16) / 24)
        return 14 + 12 * self.summer + daily + 3.5 * self.noise("air", 60) + 0.7 * self.error("air", 9)

    def wind(self, site: str) -> Floats:
        """Share of a wind farm's capacity."""
        night = np.cos(2 * np.pi * (self.hours - 2) / 24)
        strength = 1.3 * self.noise("wind", 22) + 0.5 * self.noise(site, 7) + 0.35 * night - 0.3 * self.summer
        strength += 0.25 * self.error("wind", 6) + 0.12 * self.error(site, 0.75)
        return np.asarray(0.96 / (1 + np.exp(0.7 - strength)))

    def sun(self, site: str) -> Floats:
        """Share of a solar plant's capacity."""
        declination = np.radians(23.4) * self.season(peak_day=171)
        angle = 2 * np.pi * (self.hours - 12) / 24
        height = np.sin(_LATITUDE) * np.sin(declination) + np.cos(_LATITUDE) * np.cos(declination) * np.cos(
            angle
        )
        clear = (
            1.3 + 1.1 * self.noise("cloud", 18) + 0.3 * self.error("cloud", 4) + 0.2 * self.error(site, 0.5)
        )
        return np.asarray((1.2 * height).clip(0, 1) * (0.2 + 0.8 / (1 + np.exp(-clear))))

    def river(self) -> Floats:
        """Share of the greatest flow, which comes with the spring thaw."""
        return (
            0.55
            + 0.25 * self.season(peak_day=115)
            + 0.06 * self.noise("rain", 120)
            + 0.01 * self.error("rain", 12)
        )
