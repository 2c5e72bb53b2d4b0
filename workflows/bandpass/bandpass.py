"""A five-pole Chebyshev band-pass at 100 MHz, 10 % wide, a ladder of series and shunt resonators with lossy coils."""

import numpy as np

PROTOTYPE = [1.1468, 1.3712, 1.9750, 1.3712, 1.1468]  # the low-pass with 0.1 dB of ripple
CENTRE, WIDTH, PORT, QUALITY = 2e8 * np.pi, 0.1, 50.0, 200


def solve(s, p):
    """The S matrix, where p scales the first four capacitors. For an array s it has the shape (len(s), 2, 2)."""
    s = np.asarray(s, complex)
    a, b, c, d = 1 + 0 * s, 0 * s, 0 * s, 1 + 0 * s  # the chain matrix
    for k, g in enumerate(PROTOTYPE):
        is_shunt = k % 2
        inductance = PORT / CENTRE * (WIDTH / g if is_shunt else g / WIDTH)
        coil = (s + CENTRE / QUALITY) * inductance
        capacitor = s * p.get(f"c{k + 1}", 1.0) / (CENTRE**2 * inductance)
        if is_shunt:
            admittance = 1 / coil + capacitor
            a, c = a + b * admittance, c + d * admittance
        else:
            impedance = coil + 1 / capacitor
            b, d = a * impedance + b, c * impedance + d
    b, c = b / PORT, c * PORT
    matrix = np.array([[a + b - c - d, 2 + 0 * s], [2 + 0 * s, b - a - c + d]]) / (a + b + c + d)
    return np.moveaxis(matrix, (0, 1), (-2, -1))
