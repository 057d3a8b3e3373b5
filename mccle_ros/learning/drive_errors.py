"""Levels and ranges with every kind of error that real radios have. All sizes are drawn anew for each drive."""

import math

import torch
from torch import Tensor

from mccle_ros.learning.drives import VISITED, SimulatedDrives


class LevelDrives(SimulatedDrives):
    def _measured(
        self, offset_m: Tensor, place: Tensor, side_m: Tensor, crossed: Tensor, is_fixed: Tensor
    ) -> tuple[Tensor, ...]:
        flies, climb = self._chance(0.1), 1 + self._chance(0.5) * 0.3 * self._field(place, self._between(0.1, 0.5))
        flying_m = self._decades(0.02, 0.2) * side_m * climb
        walking_m = self._between(0, 2) + 0.003 * side_m * self._between(0, 1)
        rise_m = torch.where(flies, flying_m, walking_m).expand_as(crossed)
        told_m = torch.where(self._chance(0.3), rise_m, rise_m - rise_m.amin(1, keepdim=True))
        range_m, exponent = torch.hypot(offset_m.abs(), rise_m).clamp(min=0.3), self._between(1.0, 3.8)
        level_db = -10 * exponent * (range_m / side_m).log10()
        level_db -= self._between(0, 20) * self._chance(0.5) * (rise_m / range_m) ** 4
        level_db -= self._between(-2, 10).clamp(min=0) * crossed ** self._between(0.3, 0.9)

        # The transmitter's antenna and its surroundings make it louder to one side, and sometimes it is a sector.
        angle = offset_m.angle()
        for harmonic in 1, 2, 5:
            level_db += self._decades(0.3, 7) / harmonic**0.5 * torch.cos(harmonic * angle + self._between(0, math.tau))
        off_axis = torch.remainder(angle + self._between(0, math.tau), math.tau) - math.pi
        is_sector, pattern_db = self._chance(0.2), 12 * (off_axis / self._between(1, 2.2)) ** 2
        level_db -= is_sector * torch.minimum(pattern_db, self._between(10, 28))

        # A corridor or a street carries it far, and a door or a reflector is a second source.
        along = offset_m[:, VISITED // 2, None].sgn()
        in_corridor = torch.exp(-(((offset_m * along.conj()).imag / (self._decades(0.008, 0.05) * side_m)) ** 2))
        level_db += self._chance(0.25) * in_corridor * self._between(4, 22) * (range_m / side_m * 5).clamp(max=1)
        door_m = offset_m[:, VISITED // 3, None] + 0.04 * side_m * self._noise()
        beyond = (offset_m - door_m).abs() / side_m + self._decades(0.01, 0.08)
        at_door_db = level_db[:, VISITED // 3, None] + self._between(0, 18)
        through_db = at_door_db - 8 * exponent * (beyond / beyond.amin(1, keepdim=True)).log10()
        level_db = torch.where(self._chance(0.2), torch.maximum(level_db, through_db), level_db)

        rough = self._decades(0.5, 1.6)
        for shortest, longest in (0.01, 0.08), (0.08, 0.8):
            level_db += rough * self._between(0, 5) * self._field(place, self._decades(shortest, longest))
        fading = 10 * (self._noise(VISITED).abs().square() / 2 + 1e-3).log10() + 2.5  # Rayleigh's
        noise_db = self._between(0.5, 3) * self._noise(VISITED).real
        level_db += rough * (noise_db + self._between(-0.4, 1).clamp(min=0) * fading)
        drops_out = self._field(place, self._decades(0.003, 0.1)) > self._between(0, 2)
        level_db -= self._chance(0.12) * drops_out * self._between(8, 35)
        level_db += self._chance(0.06) * (self._between(0, 1, VISITED) < 0.04) * 20 * self._noise(VISITED).real  # wild
        is_pair = self._chance(0.15)
        level_db += is_fixed * self._between(0, 3.5) * self._noise(VISITED).real
        level_db += is_pair * (torch.arange(VISITED) < VISITED // 2) * 3 * self._noise().real

        # These two do not depend on where the transmitter is, so to have been heard says that it is near.
        ceiling_db, floor_db = (-10 * exponent * self._decades(*own).log10() for own in ((0.003, 0.1), (0.2, 20)))
        saturates = self._chance(0.25)
        level_db = torch.where(saturates, torch.minimum(level_db, ceiling_db + self._noise(VISITED).real), level_db)
        return level_db, told_m, 1.0 + is_pair, (level_db > floor_db).float()


class RangeDrives(SimulatedDrives):
    sides_m, blurs, uniform_share = (8.0, 6000.0), (0.003, 0.3), 0.2

    def _width(self, side: Tensor, scale: Tensor) -> Tensor:
        """In step with the radio's noise, or a good radio's drives would be too easy to count."""
        return self._noise_m / scale * self._decades(0.4, 20)

    def _measured(
        self, offset_m: Tensor, place: Tensor, side_m: Tensor, crossed: Tensor, is_fixed: Tensor
    ) -> tuple[Tensor, ...]:
        rise_m = self._chance(0.5) * (self._between(0, 2.5) + self._chance(0.3) * self._between(-0.7, 0.7, VISITED))
        flies, climb = self._chance(0.06), 1 + 0.3 * self._field(place, self._between(0.1, 1))
        rise_m = rise_m + flies * self._decades(0.02, 0.3) * side_m * climb
        # An antenna's delay depends on the direction, which looks just like another position.
        offset_m = offset_m + self._between(-0.02, 0.08).clamp(min=0) * self._noise()
        told_m = (flies | self._chance(0.5)) * (rise_m + self._chance(0.5) * 0.3 * self._noise().real)
        # Radios that reach far are often coarse.
        noise_m = torch.where((side_m > 200) & self._chance(0.6), self._decades(1, 50), self._decades(0.02, 1.6))
        true_m, self._noise_m, is_open = torch.hypot(offset_m.abs(), rise_m), noise_m, self._chance(0.45)
        range_m = true_m * (1 + torch.where(self._chance(0.15), 0.06, 0.002) * self._noise().real)
        range_m += noise_m * (self._noise(VISITED).real + self._decades(0.1, 3) * self._noise().real)
        range_m += noise_m * self._between(-0.9, 1.3).clamp(min=0) * self._field(place, self._decades(0.01, 0.4))
        range_m += is_fixed * noise_m * self._between(0, 1) * self._noise(VISITED).real

        # Whatever is in the way only adds: each wall, and ground where the first path is too weak to be found.
        uneven = (self._decades(0.05, 0.7) * self._field(place, self._decades(0.01, 0.3))).exp()
        wall_m = ~is_open * self._chance(0.7) * noise_m.sqrt() * self._decades(0.1, 2)
        range_m += wall_m * crossed ** self._between(0.6, 1.2) * uneven
        is_shaded = (self._field(place, self._decades(0.1, 0.6)) - self._between(-0.5, 1)).clamp(min=0)
        detour = ~is_open * self._chance(0.5) * noise_m * self._decades(0.03, 0.8)
        range_m += detour * true_m.clamp(max=40) * is_shaded * uneven
        # A lift shaft or a wing of the building casts a shadow, into which the signal comes the long way round.
        in_shadow = (2 * (self._field(offset_m.sgn(), self._decades(0.7, 4)) - self._between(-0.7, 1))).clamp(0, 1)
        depth_m = (offset_m.abs() - self._between(1, 15)).clamp(0, 25) * in_shadow * uneven
        range_m += ~is_open * self._chance(0.65) * noise_m.clamp(max=1.6).sqrt() * self._decades(0.06, 1) * depth_m
        # Or it comes by one corner, which then looks like a transmitter with a large offset.
        corner_m = self._decades(0.03, 0.4) * side_m.clamp(max=60) * self._noise()
        is_behind = self._field(offset_m.sgn(), self._decades(1, 5)) > self._between(-0.5, 1)
        is_behind &= (offset_m.abs() > self._between(0.3, 1.5) * corner_m.abs()) & ~is_open & self._chance(0.2)
        range_m += is_behind * (corner_m.abs() + (offset_m - corner_m).abs() - offset_m.abs())
        is_long = self._between(0, 1, VISITED) < self._between(-0.2, 0.25)
        range_m -= is_long * self._decades(0.5, 8) * self._between(1e-6, 1, VISITED).log()
        return range_m.clamp(min=0), told_m, torch.ones_like(side_m), (true_m < side_m * self._decades(0.4, 10)).float()
