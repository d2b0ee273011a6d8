"""Calling an expensive objective in other processes.

The standard pools cannot send a lambda, need a guard in the user's script, or fork a process that
has JAX's threads. These workers are plain subprocesses, which end when their input does.
"""

import contextlib
import functools
import os
import pickle
import queue
import signal
import subprocess
import sys
from collections.abc import Callable, Iterable, Iterator
from concurrent import futures
from typing import Any

import cloudpickle
import numpy as np

from lade_jax._problem.objective import Goal

# questions, as `Goal.attempt` takes them → its answer to each
Spread = Callable[[list[tuple[Any, ...]]], Iterable[Any]]

# It imports nothing of ours, as JAX takes seconds to load.
_WORKER = """
import os, pickle, queue, signal, sys, threading, traceback
signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C
questions, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
os.dup2(2, 1)  # what the objective prints is no answer
waiting = queue.SimpleQueue()

def listen():  # however the parent ends, this process and those that it started end too
    try:
        while True:
            waiting.put(pickle.load(questions))
    finally:
        os.killpg(0, signal.SIGKILL) if hasattr(os, "killpg") else os._exit(1)

threading.Thread(target=listen, daemon=True).start()
sys.path[:], code = waiting.get()
import cloudpickle
call = None
while True:
    x = waiting.get()
    try:
        call = call or pickle.loads(code)
        answer = cloudpickle.dumps((call(x), None))
    except Exception as error:
        error.add_note("In a worker:\\n" + traceback.format_exc())
        try:
            pickle.loads(answer := cloudpickle.dumps((None, error)))
        except Exception:
            answer = pickle.dumps((None, RuntimeError(traceback.format_exception(error)[-1])))
    answers.write(answer)
    answers.flush()
"""


@contextlib.contextmanager
def spreading(goal: Goal, workers: Any) -> Iterator[Spread | None]:
    """Yield the function that hands points to `workers`, or None if there is just this process."""
    if callable(workers):
        yield functools.partial(_mapped, workers, _Portable(goal))
    elif workers in (None, 1):
        yield None
    else:
        code, idle = _Portable(goal).code(), queue.SimpleQueue[Any]()
        # The processes end first, which frees any thread that waits for an answer.
        with futures.ThreadPoolExecutor(workers) as threads, contextlib.ExitStack() as stack:
            for worker in [stack.enter_context(_worker()) for _ in range(workers)]:
                pickle.dump((sys.path, code), worker.stdin)
                idle.put(worker)
            yield functools.partial(threads.map, functools.partial(_ask, idle))


def _mapped(workers: Any, call: Any, questions: list[Any]) -> Iterator[Any]:
    answers = iter(workers(call, questions))
    try:
        for _ in questions:
            yield next(answers)
    except StopIteration:
        raise ValueError(
            f"workers gave fewer than {len(questions)} values. Like map, it must give one "
            "for each point, in order."
        ) from None


class _Portable:
    """The objective as a function of a question, which even plain `pickle` can send."""

    def __init__(self, goal: Goal) -> None:
        ask = goal.attempt

        def call(question: tuple[Any, ...]) -> Any:
            answer, jax = ask(*question), sys.modules.get("jax")
            if not jax:
                return answer
            # Unpickled outside the 64-bit mode, a JAX array would lose its precision.
            return jax.tree.map(lambda a: np.asarray(a) if isinstance(a, jax.Array) else a, answer)

        self._call = call

    def __call__(self, question: Any) -> Any:
        return self._call(question)

    def __reduce__(self) -> tuple[Any, ...]:
        return pickle.loads, (self.code(),)

    def code(self) -> bytes:
        """The function and all that it refers to."""
        try:
            return cloudpickle.dumps(self._call)
        except Exception as error:
            raise TypeError(
                f"The objective cannot be sent to another process ({error}). "
                "Pass a thread pool's map as workers, or leave workers out."
            ) from error


def _ask(idle: queue.SimpleQueue[Any], question: Any) -> Any:
    """The answer of the next worker that is idle."""
    worker = idle.get()
    try:
        pickle.dump(question, worker.stdin)
        worker.stdin.flush()
        returned, error = pickle.load(worker.stdout)
    except (EOFError, OSError):
        raise RuntimeError(
            "A worker died, perhaps by a crash or for want of memory. Try fewer workers."
        ) from None
    finally:
        idle.put(worker)
    if error:
        raise error
    return returned


@contextlib.contextmanager
def _worker() -> Iterator[Any]:
    """A process that is killed afterwards."""
    worker = subprocess.Popen(
        [sys.executable, "-u", "-c", _WORKER],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        start_new_session=True,  # so that the programs which it starts can be ended with it
        env={"XLA_PYTHON_CLIENT_PREALLOCATE": "false", **os.environ},  # or each takes most of a GPU
    )
    try:
        yield worker
    finally:
        with contextlib.suppress(OSError), worker:  # which closes its pipes and waits
            os.killpg(worker.pid, signal.SIGKILL) if hasattr(os, "killpg") else worker.kill()
