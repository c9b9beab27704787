"""A sweep's workers as SLURM jobs, one core each, over TLS."""

from cransim.sweeps.execution.slurm.cluster import slurm_cluster as slurm_cluster
from cransim.sweeps.execution.slurm.settings import slurm_settings as slurm_settings
