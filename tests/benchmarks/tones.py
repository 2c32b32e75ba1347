"""Five tones from a long capture, with all checks on, beside scipy's short-time transforms."""

from functools import partial

import numpy as np
from scipy import signal

from tests.benchmarks.measuring import Result, best_of
from vlp_assets.signal.demodulation import demodulate

RATE_HZ = 20_000
# On the transform's bins, or the peer could not give the same amplitudes.
TONES_HZ = np.array([1810, 2570, 3230, 4510, 5290])
WINDOW, HOP = 4000, 2000
TAPER = signal.get_window("hann", WINDOW).astype(np.float32)
BINS = TONES_HZ * WINDOW // RATE_HZ


def legacy_stft(values):
    options = {"noverlap": WINDOW - HOP, "boundary": None, "padded": False}
    return 2 * np.abs(signal.stft(values, RATE_HZ, TAPER, WINDOW, **options)[2][BINS].T)


def spectrogram(values):
    options = {"noverlap": WINDOW - HOP, "detrend": False, "scaling": "spectrum", "mode": "complex"}
    return 2 * np.abs(signal.spectrogram(values, RATE_HZ, TAPER, WINDOW, **options)[2][BINS].T)


def short_time_fft(values):
    transform = signal.ShortTimeFFT(TAPER, HOP, RATE_HZ, scale_to="magnitude", phase_shift=None)
    return 2 * np.abs(transform.stft(values, 1, len(values) // HOP)[BINS].T)


def in_pieces(transform, piece, values):
    """The peer is fastest on pieces that fit the cache."""
    starts = range(0, len(values) - HOP, piece)
    return np.vstack([transform(values[start : start + piece + HOP]) for start in starts])


def fastest_peer(trial):
    # Once glibc has freed a large block it keeps smaller ones, which spares the peer the page
    # faults that would otherwise take most of its time.
    np.ones(30 << 20, np.uint8)
    transforms = {"stft": legacy_stft, "spectrogram": spectrogram, "ShortTimeFFT": short_time_fft}
    peers = [
        (name, partial(in_pieces, transform, windows * HOP))
        for name, transform in transforms.items()
        for windows in (25, 100, 200)
    ]
    return min(peers, key=lambda peer: best_of(lambda: peer[1](trial))[0])


def measure(quick: bool) -> list[Result]:
    count = 400_000 if quick else 100_000_000
    second = np.arange(RATE_HZ) / RATE_HZ
    light = 5 + sum((i + 1) * np.cos(2 * np.pi * hz * second + i) for i, hz in enumerate(TONES_HZ))
    values = np.random.default_rng(0).standard_normal(count, np.float32).reshape(-1, RATE_HZ)
    values *= 0.1
    values += light.astype(np.float32)
    values = values.ravel()

    name, peer = fastest_peer(values[: max(count // 10, 400_000)])
    theirs_s, theirs = best_of(lambda: peer(values), 5)
    ours_s, ours = best_of(lambda: demodulate(values, RATE_HZ, TONES_HZ), 5)
    worst = np.abs(ours.rss / theirs - 1).max()
    assert worst < 1e-3
    work = f"five tones from {count:,} samples"
    return [Result(work, f"scipy.signal.{name}", ours_s, theirs_s, 4, f"within {worst:.0e}")]
