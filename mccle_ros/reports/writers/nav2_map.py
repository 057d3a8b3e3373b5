"""Each fix's probabilities as a map that Nav2 can load."""

from mccle_ros.maps.nav2_files import write_nav2_map
from mccle_ros.reports.sketch import Sketch
from mccle_ros.reports.writer import Writer


class Report(Writer):
    def piece(self, sketch: Sketch) -> None:
        grid, probability = sketch.located.posterior.grid, sketch.located.posterior.probability
        write_nav2_map(self.path_for(sketch.located.fix, ".yaml"), grid, probability / probability.max())
