"""Plain slot-by-slot simulation: the check on the planner, with which it shares no code."""

from supplier_service.simulation.runs import (
    Replay,
    SimulatedStage,
    SimulatedUse,
    Simulation,
    replay,
    simulate,
)

__all__ = ["Replay", "SimulatedStage", "SimulatedUse", "Simulation", "replay", "simulate"]
