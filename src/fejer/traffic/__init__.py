"""Traffic user equilibrium: link flows at which no traveller can find a cheaper path."""

from fejer.traffic.assignment import Assignment, assign
from fejer.traffic.network import Network

__all__ = ["Assignment", "Network", "assign"]
