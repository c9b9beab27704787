"""The parameters of a schedule over many slots. Light to import, for the command line."""

from cransim.model.declaration import V0_1, Parameter

PROPORTIONAL_FAIR, SUM_RATE = "proportional-fair", "sum-rate"

# fmt: off
POLICY = Parameter("policy", "policy", "solver", "Scheduling policy", PROPORTIONAL_FAIR, kind=str,
                   choices=(PROPORTIONAL_FAIR, SUM_RATE),
                   help="A slot's weights are the system's divided by each link's mean rate so "
                        "far, or the system's as they are.", since=V0_1)
SLOTS = Parameter("slots", "slots", "draw", "Slots", 200, kind=int, low=1, high=10**6, since=V0_1)
# fmt: on

SCHEDULING = (POLICY, SLOTS)
