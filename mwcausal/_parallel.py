"""Run independent jobs through joblib, on whichever backend is active."""

import functools
from collections.abc import Callable, Sequence
from types import TracebackType
from typing import Any

from joblib import Parallel, delayed
from joblib.parallel import get_active_backend
from threadpoolctl import ThreadpoolController
from tqdm import tqdm

SECONDS_BEFORE_PROGRESS = 2


@functools.cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def single_threaded_blas() -> Any:
    """Our matrices are narrow, so BLAS threads only contend; one thread also makes rounding repeatable."""
    return _thread_pools().limit(limits=1, user_api="blas")


class Workers:
    """One fit's pool of workers. On a Dask cluster it sends each shared array to each worker once."""

    def __init__(self, n_jobs: int | None = None, progress: bool | None = False) -> None:
        self._client = getattr(get_active_backend()[0], "client", None)
        self._n_jobs = -1 if n_jobs is None and self._client is not None else n_jobs
        self._progress = progress
        self._shared: dict[int, tuple[Any, Any]] = {}

    def __enter__(self) -> "Workers":
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, traceback: TracebackType | None) -> None:
        self._shared.clear()

    def share(self, value: Any) -> Any:
        """What to pass to jobs in place of a large value that many of them read."""
        if self._client is None:
            return value
        if id(value) not in self._shared:
            # The value is kept so that its id cannot be reused.
            self._shared[id(value)] = value, self._client.scatter([value], broadcast=True, hash=False)[0]
        return self._shared[id(value)][1]

    def map(self, function: Callable[..., Any], jobs: Sequence[tuple], label: str, *, light: bool = False) -> Any:
        """Yield the results in order. `light` jobs are not worth a process's start-up, so they use threads."""
        if self._client is None and len(jobs) == 1:
            results: Any = (function(*job) for job in jobs)
        else:
            parallel = Parallel(self._n_jobs, prefer="threads" if light else None, return_as="generator")
            results = parallel(delayed(function)(*job) for job in jobs)
        if self._progress is False:
            return results
        delay = 0 if self._progress else SECONDS_BEFORE_PROGRESS
        return tqdm(results, total=len(jobs), desc=label, unit="fit", delay=delay, leave=False)
