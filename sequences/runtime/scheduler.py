"""APScheduler, driven by our clock. It wakes the controller and remembers nothing.

APScheduler reads the wall clock by itself, so a step back of an hour would stop every job for an hour.
Here its jobs, triggers and executors run on a time line made from the monotonic clock instead.
"""

import logging
import threading
import time
from collections import deque
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from typing import Any

from apscheduler.events import EVENT_JOB_ERROR, EVENT_JOB_EXECUTED
from apscheduler.executors.base import MaxInstancesReachedError
from apscheduler.executors.debug import DebugExecutor
from apscheduler.executors.pool import ThreadPoolExecutor
from apscheduler.jobstores.memory import MemoryJobStore
from apscheduler.schedulers.base import BaseScheduler
from apscheduler.triggers.interval import IntervalTrigger

from sequences.model.clock import Clock

Job = Callable[[], float | None]
"""May return the seconds after which it wants to run again, if that is sooner than its period."""

log = logging.getLogger(__name__)
_ORIGIN = datetime(2000, 1, 1, tzinfo=UTC)
# Keeps a job that always wants to run again from standing still in virtual time.
_SHORTEST_WAIT_S = 0.001
# Threads start only when needed. Every job must be able to hang without taking another's.
_MOST_THREADS = 1024
# Hundreds of threads that wake together spend more on contending for the interpreter than on their work.
# When more than this many chambers are due at once, their next samples are spread over the coming period.
_CROWD = 16
# Python runs one thread at a time, so many readers at full speed would crowd the samples out.
TASKS_SHARE_OF_A_CORE = 0.15
_SAVED_UP_S = 10.0
logging.getLogger("apscheduler").setLevel(logging.WARNING)


class Scheduler(BaseScheduler):  # type: ignore[misc]
    """With `threads`, jobs run in the background once `begin` is called. Without, `run_due` runs them."""

    def __init__(self, clock: Clock, *, threads: bool) -> None:
        self.threads = threads
        self.stopping = False
        self.turns = 0
        self._clock = clock
        self._tasks: deque[Callable[[], None]] = deque()
        self._task_threads: set[threading.Thread] = set()
        self._urgent: set[str] = set()
        self._task_cpu = threading.local()
        self._paying, self._paid_until_s = threading.Lock(), float("-inf")
        self._store = MemoryJobStore()
        self._executor = ThreadPoolExecutor(_MOST_THREADS) if threads else DebugExecutor()
        self._woken = threading.Event()
        self._thread = threading.Thread(target=self._loop, name="scheduler", daemon=True) if threads else None
        self._failure: BaseException | None = None
        self._missed: set[str] = set()
        super().__init__(
            timezone=UTC,
            jobstores={"default": self._store},
            executors={"default": self._executor},
            job_defaults={"misfire_grace_time": None, "coalesce": True, "max_instances": 1},
        )
        self.add_listener(self._after_job, EVENT_JOB_EXECUTED | EVENT_JOB_ERROR)
        super().start()

    def every(self, name: str, period_s: float, job: Job, *, urgent: bool = False) -> None:
        """Run `job` now and then every period. Replaces a job of that name. See `give_way` for `urgent`."""
        if urgent:
            self._urgent.add(name)
        trigger = IntervalTrigger(seconds=period_s, start_date=_ORIGIN, timezone=UTC)
        self.add_job(job, trigger, id=name, name=name, next_run_time=self._now(), replace_existing=True)

    def wake(self, name: str, in_s: float = 0) -> None:
        with self._jobstores_lock:
            job = self._store.lookup_job(name)
            if job is None or in_s >= job.trigger.interval_length:
                return
            when = self._now() + timedelta(seconds=in_s + _SHORTEST_WAIT_S)
            if when < job.next_run_time:
                self._move(job, when)
        self.wakeup()

    def begin(self) -> None:
        if self._thread:
            self._thread.start()

    @property
    def alive(self) -> bool:
        thread = self._thread
        return thread is None or thread.is_alive()

    def aside(self, task: Callable[[], None]) -> None:
        """Run a slow task once, beside the jobs. It must call `give_way` often."""
        if not self.threads:
            self._tasks.append(task)
            return

        def run() -> None:
            self._task_cpu.seconds = time.thread_time()
            try:
                task()
            finally:
                self._charge_task()  # the others wait for its last step, which may be most of its work
                self._task_threads.discard(thread)

        thread = threading.Thread(target=run, name="unit work", daemon=True)
        self._task_threads.add(thread)
        thread.start()

    def give_way(self) -> None:
        """Tasks keep to their share of a core here. Without threads, the due urgent jobs run here."""
        if not self.threads:
            self._start_jobs(only=self._urgent)
        elif hasattr(self._task_cpu, "seconds") and (wait_s := self._charge_task()) > 0:
            self._clock.sleep(wait_s)

    def _charge_task(self) -> float:
        """Books this thread's work since it was last booked. Gives the seconds that the tasks now owe."""
        before_s, self._task_cpu.seconds = self._task_cpu.seconds, time.thread_time()
        now_s = self._clock.monotonic()
        with self._paying:
            owed_s: float = (self._task_cpu.seconds - before_s) / TASKS_SHARE_OF_A_CORE
            self._paid_until_s = max(self._paid_until_s, now_s - _SAVED_UP_S) + owed_s
            return self._paid_until_s - now_s

    def run_due(self) -> float:
        """Start the jobs that are due, and without threads one task. Gives the seconds until the next."""
        self._start_jobs()
        if self._tasks:
            self._tasks.popleft()()
        with self._jobstores_lock:
            following = self._store.get_next_run_time()
        if self._tasks:
            return 0.0
        return 1.0 if following is None else max(float((following - self._now()).total_seconds()), 0.0)

    def _start_jobs(self, only: set[str] | None = None) -> None:
        now = self._now()
        with self._jobstores_lock:
            due = [job for job in self._store.get_due_jobs(now) if only is None or job.id in only]
        crowd = [job.id for job in due if job.id in self._urgent] if self.threads else []
        sooner = {name: place / len(crowd) for place, name in enumerate(crowd) if len(crowd) > _CROWD}
        for job in due:
            with self._jobstores_lock:
                if self._store.lookup_job(job.id) is not job or job.next_run_time > now:
                    continue  # it was replaced, or has run while an earlier one gave way
                self._move(job, job.trigger.get_next_fire_time(job.next_run_time, now))
                if job.id in sooner:
                    self._move(job, now + job.trigger.interval * (1 - sooner[job.id]))
                elif job.next_run_time <= now:
                    self._move(job, job.trigger.get_next_fire_time(now, now))
                try:
                    self._executor.submit_job(job, [now])
                except MaxInstancesReachedError:
                    self._missed.add(job.id)
            if self._failure:
                failure, self._failure = self._failure, None
                raise failure

    def wakeup(self) -> None:
        if self._thread:
            self._woken.set()

    def shutdown(self, wait: bool = True) -> None:
        """Jobs end between instrument exchanges, never in the middle of one."""
        self.stopping = True
        thread, self._thread = self._thread, None
        self._woken.set()
        if thread and thread.is_alive():
            thread.join()
        # First on its own: the base class would wait for jobs while holding a lock that they need.
        self._executor.shutdown(wait)
        for task_thread in self._task_threads.copy() if wait else ():
            if task_thread.is_alive():
                task_thread.join()
        if self.running:  # not after a stop that was itself cut short
            super().shutdown(wait)

    def _now(self) -> datetime:
        return _ORIGIN + timedelta(seconds=self._clock.monotonic())

    def _move(self, job: Any, when: datetime) -> None:
        job.next_run_time = when
        self._store.update_job(job)

    def _loop(self) -> None:
        try:
            while self._thread:
                self.turns += 1
                self._woken.clear()
                # Capped, since a timed wait does not count the time that the machine sleeps.
                self._woken.wait(min(self.run_due(), 1.0))
        except Exception:
            log.exception("The scheduler")  # the watchdog finds it dead

    def _after_job(self, event: Any) -> None:
        if event.exception is not None and isinstance(self._executor, DebugExecutor):
            self._failure = event.exception
        with self._jobstores_lock:
            missed = event.job_id in self._missed
            self._missed.discard(event.job_id)
        if missed or event.retval is not None:
            self.wake(event.job_id, 0 if missed else event.retval)
