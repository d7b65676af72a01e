"""The closed loop with WRF over Mexico as the truth, and the built-in climatology as the background."""

from pathlib import Path

from benchmarks.data import data_folder
from tropostream.settings import Settings
from tropostream.studies.simulation.model_truth import ModelTruth
from tropostream.studies.simulation.network import random_network
from tropostream.studies.simulation.scoring import Score, closed_loop
from tropostream.studies.simulation.simulator import Simulation


def wrf_loop(seed: int = 0) -> Score:
    """Three hours of `simulate --truth` with its default network: 36 stations on 200 km, mid-domain."""
    truth = ModelTruth(data_folder() / "weather_models" / "wrfout_d01_2010-06-25")
    stations = truth.on_terrain(random_network(36, *truth.centre, 200, seed))
    simulation = Simulation(stations, truth, seed=seed)
    return closed_loop(Settings(stations=Path("unused")), simulation, truth.start, hours=3)


def main() -> None:
    score = wrf_loop()
    print(f"field error       {score.field_ppm:5.2f} ppm")
    print(f"background error  {score.background_ppm:5.2f} ppm")
    print(f"ratio             {score.field_ppm / score.background_ppm:5.2f} (target: under 0.5)")
    print(f"inside two sigma  {score.field_coverage:5.0%}")


if __name__ == "__main__":
    main()
