"""What tells a function and its data from others, and what does not."""

import json

import jax
import pytest
from support import python

from lade_jax._evaluation.fingerprint import Fingerprint
from lade_jax._evaluation.traced import Traced

HEAD = """
import collections, dataclasses, functools, io, logging, os, queue, time, types, typing
import numpy as np
K, args = {}, ()
"""
# Each has `f` and `args`, whose values depend on K.
DEPENDENT = {
    "a global": "f = lambda x: x * K",
    "a large array": "A = np.zeros(10**5); A[54321] = K; f = lambda x: [A * x for _ in 'a']",
    "a mask": "A = np.ma.array([1.0, 2.0], mask=[K == 1, 0]); f = lambda x: A",
    "a closure": "f = (lambda k: lambda x: x * k)(K)",
    "a default": "def f(x, *, k=K): return x * k",
    "text": "strategy = f'rand/{K}/bin'; f = lambda x: strategy",
    "a list that gains an entry": "wells = [(3, 5)] * (K - 1); f = lambda x: wells",
    "a second None": "args = None, {1: None, 2: 0.5}[K]; f = lambda x, a, b: b",
    "the keys of a dict": "wells = {K: 5}; f = lambda x: wells",
    "text in args": "args = ({'formula': f'x + {K}'},); f = lambda x, a: a",
    "a dataclass in args": """
args = (dataclasses.make_dataclass("Well", ["depth"])(K),)
f = lambda x, well: dataclasses.astuple(well)""",
    "a helper": "g = functools.cache(lambda: K); f = lambda x: g()",
    "a partial": "f = functools.partial(lambda x, k: k, k=K)",
    "a module": "m = types.ModuleType('mine'); m.k = K; f = lambda x: m.k",
    "a table of objects": "T = np.array([['a', K]], object); f = lambda x: T",
    "a spline": """
from scipy.interpolate import CubicSpline
spline = CubicSpline([0, 1, 2], [0, K, 0])
f = lambda x: spline(x)""",
    "a jitted function": "import jax; f = jax.jit(jax.grad(lambda x: x * K))",
    "a slot, by a property, beside a counter": """
class Model:
    __slots__ = "k", "calls"
    depth = property(lambda self: self.k)
    def __call__(self, x):
        self.calls += 1
        return self.depth
f = Model()
f.k, f.calls = K, 0""",
    "a method of a named tuple": """
class Model(typing.NamedTuple):
    a: int
    def value(self, x): return K
f = Model(1).value""",
}
# Here K changes no value.
INDEPENDENT = {
    "a counter": "n = K\ndef f(x):\n    global n\n    n += 1",
    "a log": "log = [time.time()] * K\ndef f(x): log.append((time.time(), x))",
    "a cache": "known = dict.fromkeys(range(K))\ndef f(x): return known.setdefault(x, x)",
    "noise": "random = np.random.default_rng(); f = lambda x: random.normal()",
    "a logger and a queue": """
log, points = logging.getLogger(f"run{K}"), queue.Queue()
def f(x): log.debug(x), points.put(x)""",
    "a bar": "import tqdm; bar = tqdm.trange(K, file=io.StringIO()); f = lambda x: bar.update()",
    "a path": "paths = f'runs/{K}.log', f'/home/{K}'; f = lambda x: paths",
    "a reason to raise": "def f(x):\n    if x == K: raise OSError\n    return x",
    "a namesake of a parameter": "x = real = K; f = lambda x: x.real",
    "an attribute that is not read": """
@dataclasses.dataclass
class Study:
    results: int
    def f(self, x): return x
f = Study(K).f""",
    "objects as keys": "rates = {object(): 1, len: 2}; f = lambda x: rates",
}


def made(source, k=1, file="<cell 1>"):
    """As in a notebook, with no file. It is called once, as stored work and resuming both do."""
    scope = {"__name__": "__main__"}
    exec(compile(HEAD.format(k) + source, file, "exec"), scope)
    fingerprint = Fingerprint({"objective": scope["f"], "args": scope["args"]})
    scope["f"](0.5, *scope["args"])
    return fingerprint


@pytest.mark.parametrize("name", DEPENDENT)
def test_data_count_by_their_content(name):
    stored = made(DEPENDENT[name]).parts()
    assert not made("\n\n" + DEPENDENT[name], file="<cell 2>").difference(stored)
    assert made(DEPENDENT[name], k=2).difference(stored)


@pytest.mark.parametrize("name", INDEPENDENT)
def test_state_and_logs_do_not_count(name):
    assert not made(INDEPENDENT[name], k=2).difference(made(INDEPENDENT[name]).parts())


def test_code_counts_but_not_its_comments(monkeypatch):
    source = "def g(x):\n    return round(number=x)\ndef f(x): return g(x)"
    stored = made(source).parts()
    assert not made(source.replace(":\n", ':\n    "Words."\n    # More.\n\n')).difference(stored)
    edited = made(source.replace("number=x", "x + 1"))
    assert edited.difference(stored).startswith("objective.g's code")
    monkeypatch.setenv("LADE_JAX_RESUME_EDITED", "1")
    assert not edited.difference(stored)


def test_a_program_decides_until_jax_is_upgraded(monkeypatch):
    def traced(function):
        return Fingerprint({"objective": function}, Traced.of(jax.jit(function).trace(1.0)))

    def scaled(factor):
        monkeypatch.setenv("FACTOR", factor)
        return traced(lambda x: x * float(__import__("os").getenv("FACTOR")))

    stored = scaled("2").parts()
    assert not traced(lambda y: y * 2.0).difference(stored)
    assert scaled("3").difference(stored).startswith("traced program")
    monkeypatch.setattr(jax, "__version__", "99")
    monkeypatch.setattr(Traced, "of", lambda _, of=Traced.of: of(jax.jit(abs).trace(1.0)))
    assert not scaled("2").difference(stored) and traced(lambda x: x * 3.0).difference(stored)


@pytest.mark.slow
def test_it_is_the_same_in_any_process_and_folder(tmp_path):
    script = """
import json, jax, numpy as np
from lade_jax._evaluation.fingerprint import Fingerprint, Traced
NAMES, DATA = {name: len(name) for name in {"a", "bb", "ccc", "dddd"}}, np.arange(3.0)
f = lambda x, names=frozenset(NAMES): x * DATA * sum(NAMES[n] for n in names if n in {"a", "bb"})
roots = {"objective": f, "args": (set(NAMES), {object(): print})}
print(json.dumps(Fingerprint(roots, Traced.of(jax.jit(f).trace(1.0))).parts()))
"""
    parts = []
    for seed in "12":
        (folder := tmp_path / seed).mkdir()
        (folder / "fit.py").write_text(script)
        parts.append(json.loads(python("fit.py", cwd=folder, PYTHONHASHSEED=seed).stdout))
    assert parts[0] == parts[1] and "objective.DATA" in parts[0]
