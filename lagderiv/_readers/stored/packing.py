"""How stored numbers stand for values, and for none: CF sections 2.5.1 and 8.1, and the NetCDF User Guide."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from lagderiv._errors import InputError

_HUGE = 1e19  # fill values that go undeclared (1e20, 1.27e30, and NetCDF's own 9.97e36) are all above this
_FILL_NAMES = ("_fillvalue", "missing_value", "fillvalue", "fill_value")
_FASTEST = 100  # a limit up to this may be a speed in m/s, but would waste nearly all of 16 bits


def numbers_in(attribute: Any) -> np.ndarray:
    """The numbers in an attribute, which may be text such as "-999.f" or "1b, 2b"."""
    values = np.ravel(attribute)
    if values.dtype.kind in "iuf":
        return values
    text = " ".join(each.decode("latin-1") if isinstance(each, bytes) else str(each) for each in values)
    words = re.findall(r"(?<![\w.])[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[ed][-+]?\d+)?", text.lower())
    whole = all(re.fullmatch(r"[-+]?\d{1,18}", word) for word in words)
    return np.array([int(word) if whole else float(word.replace("d", "e")) for word in words])


def _default_fill(dtype: np.dtype) -> int:
    """What NetCDF leaves in integers that were never written."""
    limits, wide = np.iinfo(dtype), dtype.itemsize == 8
    return int(limits.min + 1 + wide if dtype.kind == "i" else limits.max - wide)


class Encoding:
    """The packing of one variable. `encoding` is xarray's record of it, and None where NetCDF's rules do not hold."""

    def __init__(self, name: str, attrs: Mapping[str, Any], encoding: Mapping[str, Any] | None) -> None:
        self.name, self.attrs, self.netcdf = name, attrs, encoding is not None
        self.declared = {**(encoding or {}), **attrs}
        self.scale, self.offset = self._factor("scale_factor", 1.0), self._factor("add_offset", 0.0)
        self.scaled = "scale_factor" in attrs or "add_offset" in attrs
        # xarray has applied what it moved from the attributes to the encoding.
        self.decoded = not self.scaled and (self.scale, self.offset) != (1, 0)

    def _factor(self, attribute: str, default: float) -> float:
        numbers = numbers_in(self.declared.get(attribute, default))
        if not numbers.size or not np.isfinite(numbers[0]):
            raise InputError(
                f"The {attribute} of {self.name} is {self.declared[attribute]!r}, not a number. Correct that attribute."
            )
        return float(numbers[0])

    def _types(self, stored: np.ndarray) -> tuple[np.dtype, np.dtype]:
        """The type in the file, and the type that it stands for."""
        written = stored.dtype
        if stored.dtype.kind == "f" and np.dtype(self.declared.get("dtype", written)).kind in "iuf":
            written = np.dtype(self.declared.get("dtype", written))
        if written.kind == "f":
            return written, written
        unsigned = str(np.ravel(self.declared.get("_unsigned", "")).astype(str)[0]).strip().lower()
        top = numbers_in(self.attrs.get("valid_range", self.attrs.get("valid_max", []))).max(initial=0)
        # Classic files have no unsigned byte, and used to say so by a valid range beyond 127.
        implied = not unsigned and written.itemsize == 1 and stored.dtype == written and 127 < top <= 255
        kind = "u" if unsigned == "true" or (implied and self.scaled) else "i" if unsigned == "false" else written.kind
        return written, np.dtype(f"{kind}{written.itemsize}")

    def _raw(self, stored: np.ndarray, meant: np.dtype) -> np.ndarray:
        """The numbers in the file, to which the fill values and the valid range refer."""
        if stored.dtype.kind != "f":
            return stored.astype(meant, copy=False)
        if self.decoded and self.scale:
            raw = (stored.astype(np.float64) - self.offset) / self.scale
            with np.errstate(over="ignore"):
                return raw.astype(meant) if meant.kind == "f" else np.rint(raw)
        return stored

    def _as_raw(self, number: Any, written: np.dtype, meant: np.dtype, raw: np.ndarray) -> Any:
        """A number from an attribute, in a form that compares rightly with `raw`."""
        if meant.kind != "f" and written.kind != meant.kind and np.isfinite(number) and number == int(number):
            turn = 2 ** (8 * meant.itemsize)
            if meant.kind == "u" and -turn // 2 <= number < 0:
                return int(number) + turn
            if meant.kind == "i" and turn // 2 <= number < turn:
                return int(number) - turn
        with np.errstate(over="ignore"):
            return raw.dtype.type(number) if raw.dtype.kind == "f" else number

    def unpack(self, stored: np.ndarray) -> np.ndarray:
        """Stored numbers as float64, NaN where they are masked or hold a fill value."""
        missing, stored = np.ma.getmaskarray(stored).copy(), np.ma.getdata(stored)
        written, meant = self._types(stored)
        raw = self._raw(stored, meant)
        for attribute in _FILL_NAMES:
            # xarray has masked the _FillValue that it knows, but passes over a missing_value that is text.
            for fill in numbers_in((self.declared if attribute == "missing_value" else self.attrs).get(attribute, [])):
                if not np.isnan(fill):
                    missing |= raw == self._as_raw(fill, written, meant, raw)
        # Under _Unsigned the default fill lies in the middle of the range, where it is a value like any other.
        if self.netcdf and meant.kind == written.kind != "f" and self.declared.get("_fillvalue") is None:
            fill = _default_fill(meant)
            rounded = raw.dtype.kind == "f" and meant.itemsize > 2
            missing |= np.abs(raw - float(fill)) <= 1e-6 * abs(fill) if rounded else raw == fill
        values = (stored if stored.dtype.kind == "f" else raw).astype(np.float64)
        if self.scaled:
            values *= self.scale
            values += self.offset
        values[missing | ~(np.abs(values) < _HUGE)] = np.nan
        return values

    def limits(self) -> dict[str, Any]:
        """The "min" and "max" that the attributes call valid, as far as they give them."""
        both = numbers_in(self.attrs.get("valid_range", []))
        if len(both) == 2:
            return {"min": both[0], "max": both[1]}
        halves = {end: numbers_in(self.attrs.get(f"valid_{end}", [])) for end in ("min", "max")}
        return {end: numbers[0] for end, numbers in halves.items() if numbers.size}

    def _limits_are_unpacked(self, limits: Mapping[str, Any], meant: np.dtype) -> bool:
        """CF wants limits in the packed type. Those of another type (NCEP's are floats) are often plain speeds."""
        if meant.kind == "f" or (self.scale, self.offset) == (1, 0):
            return False
        numbers = np.array(list(limits.values()))
        if numbers.dtype.kind != "f":
            other = numbers.dtype.itemsize != meant.itemsize > 1
            small = np.abs(numbers.astype(float)).max() <= _FASTEST and limits.get("max", 1) > 0
            return bool(other and small and abs(self.scale) < 0.1)
        reach = np.abs(np.array([np.iinfo(meant).min, np.iinfo(meant).max], float) * self.scale + self.offset).max()
        return bool(np.any(numbers != np.rint(numbers)) or np.abs(numbers).max() <= max(2 * reach, _FASTEST))

    def invalid(self, stored: np.ndarray) -> np.ndarray | None:
        """Where the stored numbers lie outside the valid range; None if there is no such range."""
        if not (limits := self.limits()) or stored.dtype.kind not in "iuf":
            return None
        written, meant = self._types(stored)
        raw = self._raw(np.ma.getdata(stored), meant)
        if self._limits_are_unpacked(limits, meant):
            raw, slack = raw * self.scale + self.offset, abs(self.scale) / 2
            low, high = limits.get("min", -np.inf) - slack, limits.get("max", np.inf) + slack
        else:
            low = self._as_raw(limits.get("min", -np.inf), written, meant, raw)
            high = self._as_raw(limits.get("max", np.inf), written, meant, raw)
        return np.asarray((raw < low) | (raw > high)) if low < high else None
