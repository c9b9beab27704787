"""Where the command line finds `PART_ADVICE`."""

from cransim.solver.families.record import PART_ADVICE as PART_ADVICE
