"""The QR formulas for a dimension: written out where we have them, looped otherwise."""

from types import ModuleType

from . import qr_2d, qr_3d, qr_looped


def formulas(n: int) -> ModuleType:
    return {2: qr_2d, 3: qr_3d}.get(n, qr_looped)
