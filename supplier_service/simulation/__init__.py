"""Plain slot-by-slot simulation: the check on the planner, with which it shares no code."""

from supplier_service.simulation.history import BookReplay, Replay, replay, replay_book
from supplier_service.simulation.long_run import SimulatedStage, SimulatedUse, Simulation, simulate

__all__ = [
    "BookReplay",
    "Replay",
    "SimulatedStage",
    "SimulatedUse",
    "Simulation",
    "replay",
    "replay_book",
    "simulate",
]
