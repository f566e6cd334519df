"""Threads, forks, interrupts, memory and arbitrary input."""

import threading
import warnings
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

import lagrange_tp
from lagrange_tp import LagrangePolynomial, factor, fit, tn
from support.bulk import bulk
from support.processes import linux_only, run


def test_the_same_bits_for_any_number_of_threads():
    code = """
        import hashlib, pickle
        p, t2 = lt.fit(t, np.c_[b, t * b], 20), t[:1500]
        results = [p, p(t), p.stderr(t), lt.lstsq(x - 3, t, b, method="tn"), lt.fit(t, b, 150)]
        results += [lt.fit(t[:999], b.reshape(1000, 200)[1:], 3), lt.tn.hilbert(90).inv()]
        results += [lt.pinv(x, t), lt.projection(x, t2)]
        results += [lt.lstsq(x, t[:9000], b[:9000], method="tn")]
        print(lt._core.THREADS, hashlib.sha256(pickle.dumps(results)).hexdigest())
    """
    counts, digests = zip(*(run(code, NUM_THREADS=count).split() for count in "127"), strict=True)
    assert counts == tuple("127")
    assert len(set(digests)) == 1


@pytest.mark.parametrize("isa", ["portable", "neon", "avx2", "avx512"])
def test_every_instruction_set(isa):
    if isa == lagrange_tp._core.INSTRUCTION_SET:
        pytest.skip(f"all other tests run on {isa}")
    if run("print(lt._core.INSTRUCTION_SET)", ISA=isa).strip() != isa:
        pytest.skip(f"this processor lacks {isa}")
    files = [
        "nodes/test_lagrange",
        "fit/test_stack_accuracy",
        "polynomial/test_polynomial",
        "polynomial/test_inverse",
    ]
    tests = [str(Path(__file__).parents[1] / f"{name}.py") for name in files]
    chosen = (
        "papers or (awkward and 30-9) or (larger and cluster) or many_right or evaluation"
        " or keeps_the_promise or (two_ulp and 0-1-)"
    )
    assert " passed" in run(
        f"import pytest, sys; sys.exit(pytest.main({['-q', '-k', chosen, *tests]}))", ISA=isa
    )


def test_the_gil_is_released():
    t = np.linspace(-1, 1, 20_000)
    ticks, done = [], threading.Event()

    def count():
        while not done.wait(0.001):
            ticks.append(None)

    threading.Thread(target=count).start()
    lagrange_tp.leverage(t, 600)
    during = len(ticks)
    done.set()
    assert during > 10


@linux_only
def test_a_forked_child_works():
    code = """
        import multiprocessing
        def work(_):
            return lt.fit(t, b, 20)(0.5), lt.lstsq(x, t, b, method="tn")[0]
        expected = work(None)
        with multiprocessing.get_context("fork").Pool(2) as pool:
            print(pool.map(work, range(2)) == [expected] * 2)
    """
    assert run(code, NUM_THREADS="2").strip() == "True"


def test_no_call_imports_a_module():
    """A child that was forked during that import would hang when it needed the module."""
    code = """
        import pickle, sys
        t, b, dates = t[:99], b[:99], np.arange(99).astype("M8[D]")
        known = set(sys.modules)
        lt.surface.detrend(t, b, t * b, 1), lt.surface.robust_weights(t, dates, b, 1)
        lt.surface.fit(list(t), b, t, 1).stderr(0, 0)
        lt.detrend(t, b, 1), lt.smooth(dates, b, 1, span="9D"), lt.savgol_filter(b, 5, 2)
        lt.polyfit(t, b, 1, cov=True), lt.cross_validate(t, b, 2), lt.robust_weights(t, b, 1)
        repr(lt.fit(dates, b, 1, groups=np.where(t > 0, "up", "down")))
        p = pickle.loads(pickle.dumps(lt.fit(t, b, 1)))
        p.summary(), p.roots(), p.convert(), p.inverse(0), p.interval(0)
        lt.lstsq(x, t, b), lt.tn.hilbert(4).svd(), lt.tn.TNMatrix.from_dense([[1, 1], [1, 2]])
        print(*set(sys.modules) - known)
    """
    assert run(code).split() == []


@linux_only
@pytest.mark.parametrize(
    "call",
    [
        "lt.fit(np.tile(t, 50), np.tile(b, 50), 2000)",
        "lt.factor(np.linspace(-1, 1, 900), t)",
        "lt.leverage(t, 3000)",
        "lt.LagrangePolynomial(t[:1500], b[:1500]).roots()",
        "lt.surface.fit(t[:16000], b[:16000], 1, (12, 12)).rss",
        "lt.tn.hilbert(8192)",
        "lt.tn.TNMatrix.from_dense(np.eye(5000))",
        "lt.tn.pascal(1500).svdvals()",
        "lt.tn.pascal(2500).inv()",
        "lt.tn.pascal(1500).converse()",
        "lt.tn.pascal(200).eig()",
        "lt.tn.TNMatrix.from_dense([[k**j for j in range(300)] for k in range(1, 301)])",
    ],
)
def test_ctrl_c_stops_a_long_call(call):
    """Each call would run for long. The limit is in processor time, which load cannot stretch."""
    code = f"""
        import os, signal, threading, time
        sent = []
        def interrupt():
            sent.append(time.process_time())
            os.kill(os.getpid(), signal.SIGINT)
        signal.signal(signal.SIGINT, signal.default_int_handler)
        threading.Timer(0.3, interrupt).start()
        try:
            {call}
        except KeyboardInterrupt:
            print(time.process_time() - sent[0] < 1, lt.polyfit([0, 1], [1, 3], 1))
    """
    assert run(code, NUM_THREADS="2").strip() == "True [2. 1.]"


def test_a_projection_that_cannot_fit():
    t = np.linspace(0, 1, 10**6)
    for call in (lambda: lagrange_tp.projection([0, 1], t), factor([0, 1], t).projection):
        with pytest.raises(MemoryError, match=r"8000000000000 bytes.*project\(b\).*leverage"):
            call()


@linux_only
@pytest.mark.parametrize(
    "megabytes", [[0, 1, 4, 14, 30, 80, 140], *bulk([10, 20, 45, 70, 110, 400])]
)
def test_no_memory_cap_aborts_the_process(megabytes):
    code = f"""
        import resource
        p, wide = lt.fit(t, b, 3), np.broadcast_to(b[:50, None], (50, 30_000))
        calls = [
            lambda: lt.lstsq(x - 3, t, b, method="tn"),
            lambda: lt.pinv(x, t),
            lambda: lt.projection(x, t[:2500]),
            lambda: lt.fit(t[:50], wide, 3).convert(),
            lambda: lt.fit(t[:9000], b[:9000], 900),
            lambda: p.stderr(t),
            lambda: lt.tn.pascal(1800).T.bd,
        ]
        outcomes = set()
        for spare in {megabytes}:
            for call in calls:
                used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
                cap = used + spare * 2**20
                resource.setrlimit(resource.RLIMIT_AS, (cap, resource.RLIM_INFINITY))
                try:
                    call()
                    outcomes.add("result")
                except MemoryError:
                    outcomes.add("MemoryError")
                resource.setrlimit(resource.RLIMIT_AS, (resource.RLIM_INFINITY,) * 2)
        print(*sorted(outcomes))
    """
    assert run(code).strip() == "MemoryError result"


IN_BIG_NUMBERS = [
    "lt.surface.fit(t[:400], b[:400], t[:400], (12, 12)).rss",
    "lt.savgol_filter(b[:2000], 1001, 50)",
    *bulk(
        "lt.surface.fit(t[:400], b[:400], t[400:800], (12, 12)).stderr(0, 0)",
        "lt.surface.fit(t[:200], b[:200] * 10 ** (150 * t[:200] - 150), 1, (9, 9)).rss",
        "lt.smooth(np.sort(t[:99]), np.sort(t[:99]), 40, 99, deriv=2)",
        "lt.lstsq(x, t[:999], t[:999])",
        "lt.fit(t[:99], t[:99], 12, through=[(0, 0)])",
        "lt.cross_validate(t[:99], t[:99] ** 2, 20)",
        "lt.LagrangePolynomial(t[:150], t[:150]).convert()",
        "lt.tn.TNMatrix.from_dense([[k**j for j in range(60)] for k in range(1, 61)])",
        "lt.tn.hilbert(60).svd()",
    ),
]


@linux_only
@pytest.mark.parametrize("call", IN_BIG_NUMBERS)
def test_big_numbers_do_not_abort_the_process(call):
    code = f"""
        import resource
        outcomes = set()
        for spare in [1, 2, 4, 8]:
            used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
            resource.setrlimit(resource.RLIMIT_AS, (used + spare * 2**20, resource.RLIM_INFINITY))
            try:
                {call}
            except MemoryError:
                outcomes.add("MemoryError")
            resource.setrlimit(resource.RLIMIT_AS, (resource.RLIM_INFINITY,) * 2)
        print(*outcomes)
    """
    assert run(code).strip() == "MemoryError"


@linux_only
def test_many_small_allocations_do_not_abort_the_process():
    """Each of these series has its own nodes, and so its own few small arrays."""
    code = """
        import pickle, resource
        gappy = np.where(t.reshape(20, -1) > 0.9, np.nan, b.reshape(20, -1))
        p = lt.fit(x[:20], gappy, 10, nan_policy="omit", too_few="nan")
        stored, outcomes = pickle.dumps(p), set()
        for spare in [0, 8, 14, 20, 30, 45, 400]:
            for call in [lambda: p[:], lambda: pickle.loads(stored), p.deriv]:
                used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
                cap = used + spare * 2**20
                resource.setrlimit(resource.RLIMIT_AS, (cap, resource.RLIM_INFINITY))
                try:
                    call()
                    outcomes.add("result")
                except MemoryError:
                    outcomes.add("MemoryError")
                resource.setrlimit(resource.RLIMIT_AS, (resource.RLIM_INFINITY,) * 2)
        print(*sorted(outcomes))
    """
    # A second thread would leave a reserved heap, in which all of this fits.
    assert run(code, NUM_THREADS="1").strip() == "MemoryError result"


def test_the_limit_on_the_number_of_nodes():
    t = np.arange(9000.0)
    for call in (
        lambda: fit(t, t, 8192),
        lambda: fit(t, t, 10**30),
        lambda: factor(t, t),
        lambda: LagrangePolynomial(t, t),
        lambda: tn.hilbert(10**6),
        lambda: tn.vandermonde(t + 1, 9000),
    ):
        with pytest.raises(ValueError, match="limit"):
            call()


DOCUMENTED = (ValueError, TypeError, OverflowError, MemoryError)
FLOATS = st.floats(allow_nan=False, allow_infinity=False) | st.integers(-3, 3).map(float)
ANYTHING = arrays.arrays(
    arrays.scalar_dtypes(), arrays.array_shapes(min_dims=0, max_dims=3, min_side=0, max_side=4)
)


def attempt(call, *arguments, **options):
    """Return the result, which must hold no NaN or infinity, or None for a documented error."""
    try:
        result = call(*arguments, **options)
    except DOCUMENTED:
        return None
    if isinstance(result, np.ndarray | float) and np.asarray(result).dtype.kind in "fc":
        assert np.isfinite(result).all()
    return result


@settings(max_examples=400)
@given(st.data(), st.integers(0, 7), st.integers(0, 5))
def test_any_input_gives_a_result_or_a_documented_error(data, m, n):
    def argument(shape, elements=FLOATS):
        spoiled = data.draw(st.integers(0, 11)) == 11
        return data.draw(
            ANYTHING
            if spoiled
            else arrays.arrays(float, shape, elements=elements, fill=st.nothing())
        )

    x, t, b = argument(n), argument(m), argument(m)
    weights = argument(m, FLOATS.map(abs)) if data.draw(st.booleans()) else None
    bd = argument((m, n), FLOATS.map(abs))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lagrange_tp.AccuracyWarning)
        for method in ("tn", "refined"):
            attempt(lagrange_tp.lstsq, x, t, b, weights=weights, method=method)
        attempt(lagrange_tp.pinv, x, t, weights=weights)
        attempt(lagrange_tp.collocation, x, t)
        attempt(lagrange_tp.leverage, t, n, weights=weights)
        attempt(lagrange_tp.polyfit, t, b, n, w=weights, cov=True)
        if (qr := attempt(factor, x, t, weights=weights)) and attempt(
            lagrange_tp.collocation, x, t
        ) is not None:
            attempt(lagrange_tp.projection, x, t, weights=weights)
            attempt(qr.project, b)
            for method in (qr.pinv, qr.projection, qr.leverage, qr.cond):
                attempt(method)
        if p := attempt(fit, t, b, n, weights=weights, nan_policy="omit"):
            attempt(p.stderr, x)
            attempt(lambda: p.rss)
        for polynomial in filter(None, (p, attempt(LagrangePolynomial, t, b))):
            repr(polynomial)
            attempt(polynomial.deriv(), x)
            attempt(polynomial.integrate, data.draw(FLOATS), data.draw(FLOATS))
            attempt(polynomial.roots)
            attempt(polynomial.convert)
            attempt(polynomial.convert, np.polynomial.Legendre)
        u, v = (np.unique(np.abs(a)) if a.dtype == float else a for a in (t, x))
        builders = [
            (tn.TNMatrix, bd),
            (tn.TNMatrix.from_dense, bd),
            (tn.TNMatrix.from_dense, bd.tolist()),
            (tn.vandermonde, u, n),
            (tn.cauchy, u, v),
            (tn.bernstein, u, n),
            (tn.hilbert, n),
            (tn.pascal, n),
            (tn.lagrange_vandermonde, x, t),
        ]
        for a in filter(None, (attempt(*builder) for builder in builders)):
            for method in (a.to_dense, a.qr, a.inv, a.pinv, a.det, a.svdvals, a.eigvals, a.cond):
                attempt(method)
            for method in (a.svd, a.eig):
                assert all(np.isfinite(part).all() for part in attempt(method) or ())
            derived = [(a.converse,), (a.abs_inv,), (a.schur, 1), (a.__getitem__, np.s_[::2, 1:])]
            for matrix in filter(None, (attempt(*call) for call in derived)):
                attempt(matrix.to_dense)
            attempt(a.solve, b)
            attempt(a.lstsq, b)
            attempt(a.T.__matmul__, a)
