"""Each fix's probabilities as a map that Nav2 can load."""

from mccle_ros.maps.nav2_files import write_nav2_map
from mccle_ros.reports.sketch import Sketch
from mccle_ros.reports.writer import Writer


class Report(Writer):
    marks = ("tx*.yaml", rb"^image: tx\S*\s+mode: scale\s.*occupied_thresh: 1\.0\s"), ("tx*.pgm", rb"^P5\n")

    def piece(self, sketch: Sketch) -> None:
        grid, probability = sketch.located.posterior.grid, sketch.located.posterior.probability
        write_nav2_map(self.path_for(sketch.located.fix, ".yaml"), grid, probability / probability.max())
