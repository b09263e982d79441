"""The two rules of the paper: parameters that depend on k, and the online cap under (2.4)."""

from mifb_core.solver.method import Method, OnlineRule, Parameters
from mifb_core.solver.rules.base import Rule, Running


class Scheduled(Rule):
    def __init__(self, method: Method) -> None:
        self._method = method

    def propose(self, run: Running, parameters: Parameters) -> Parameters:
        return self._method.at(run.k)


class Capped(Rule):
    def __init__(self, online: OnlineRule) -> None:
        self._online = online

    def propose(self, run: Running, parameters: Parameters) -> Parameters:
        return self._online.capped(run.k, parameters, run.past)
