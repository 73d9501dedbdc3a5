#!/usr/bin/env python3
"""Prints coefficients.rs: Chebyshev fits in 50 digits, as coefficients of powers, the highest first. It needs mpmath."""

from mpmath import chebyfit, digamma, erf, erfc, exp, loggamma, mp, mpf, sqrt

mp.dps = 50


def scaled_erfc(t):
    if t == 1:
        return 2 / sqrt(mp.pi)
    x = 4 * (1 + t) / (1 - t)
    return (1 + 2 * x) * exp(x * x) * erfc(x)


FITS = [
    ("ERF", "`erf(x) / x` in `x²`, up to 1.", lambda s: erf(sqrt(s)) / sqrt(s) if s else 2 / sqrt(mp.pi), [0, 1], 14),
    ("ERFCX", "`(1 + 2x) exp(x²) erfc(x)` in `(x − 4) / (x + 4)`, from 0 on.", scaled_erfc, [-1, 1], 28),
    ("LN_GAMMA", "`ln Γ(2 + z) / z`, for `|z| ≤ ½`.", lambda z: loggamma(2 + z) / z if abs(z) > 1e-25 else digamma(2), [-0.5, 0.5], 22),
    ("DIGAMMA", "`ψ(2 + z)`, for `|z| ≤ ½`.", lambda z: digamma(2 + z), [-0.5, 0.5], 24),
]

print("//! The polynomials of the special functions, as `fit.py` prints them.")
for name, about, function, interval, terms in FITS:
    coefficients, error = chebyfit(function, interval, terms, error=True)
    assert error < mpf(10) ** -17, (name, error)
    print(f"\n/// {about}\npub const {name}: [f64; {terms}] = [")
    print("".join(f"    {float(c)!r},\n" for c in coefficients) + "];")
