"""Wrote the files beside it, with the code of commit d8e22e3. Do not write them again.

The dataset has realizations 0 and 1, and its journal has 2.
"""

import shutil
import tempfile
from pathlib import Path

import numpy as np
from sweeps.namesake_scheme import SPEC, mine

from cransim.sweeps.execution import worker
from cransim.sweeps.spec.request import make_request
from cransim.sweeps.storage.results import Results
from cransim.sweeps.storage.store import Store

request = make_request(SPEC, own_schemes=[mine])
job = worker.pack_job(request.spec, request.own_schemes)
solve_ids = np.arange(np.prod(request.spec.shape)).reshape(request.spec.shape)
stored, journalled = (
    worker.run_batch(worker.version_and_digest(), job, part.ravel(), {}, 600).results
    for part in (solve_ids[..., :2], solve_ids[..., 2])
)
results = Results(request.spec, request.fingerprints)
results.add(stored)
with tempfile.TemporaryDirectory() as folder:
    live = Path(folder, "live.nc")
    with Store(live).writing(results, fresh=True) as recorder:
        recorder.add(journalled)
        shutil.copy(live, Path(__file__).with_name("killed.nc"))
        shutil.copy(f"{live}.journal", Path(__file__).with_name("killed.journal"))
