"""Arrays of any type as the numbers or text that zarr holds and plain xarray understands."""

import json
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from seqcop.io.store import _labels

Attrs = dict[str, Any]
OWN_ATTRS = ("label_kind", "label_details", "_FillValue")
_NOT_A_TIME = int(np.iinfo(np.int64).min)
_UNITS = {"s": "seconds", "ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds"}


def is_numeric(dtype: Any) -> bool:
    """Whether the type alone, without a look at the values, settles how they are stored."""
    return isinstance(dtype, np.dtype) and dtype.kind in "biufcMm"


def encode(values: Any) -> tuple[NDArray[Any], Attrs]:
    """The array to store, and the attributes that `decode` needs."""
    details: Attrs = {}
    if not is_numeric(values.dtype):
        details = _dtype_details(values.dtype)
        keeps_numbers = isinstance(values, pd.Categorical) and not values.isna().any()
        values = np.asarray(values, dtype=None if keeps_numbers else object)
    if is_numeric(values.dtype):
        stored, attrs = _encode_numeric(values)
    else:
        stored, attrs, more = _encode_labels(values)
        details |= more
    if details:
        attrs = {"label_kind": "categorical"} | attrs | {"label_details": json.dumps(details)}
    return stored, attrs


def _dtype_details(dtype: Any) -> Attrs:
    if isinstance(dtype, pd.CategoricalDtype):
        return {"categories": _labels.dumps(dtype.categories), "ordered": bool(dtype.ordered)}
    if isinstance(dtype, np.dtype):
        return {"numpy": "T" if dtype.kind == "T" else dtype.str}
    try:
        pd.api.types.pandas_dtype(str(dtype))
    except TypeError:  # such as a time zone without a name
        return {"numpy": "|O"}
    return {"pandas": str(dtype)}


def _encode_numeric(values: NDArray[Any]) -> tuple[NDArray[Any], Attrs]:
    values = values.astype(values.dtype.newbyteorder("="), copy=False)
    if values.dtype.kind == "b":  # bool has no spare value to mark what is unwritten
        return values.astype(np.int8), {"label_kind": "boolean", "dtype": "bool"}
    if values.dtype.kind not in "Mm":
        return values, {}
    if np.datetime_data(values.dtype)[0] not in _UNITS:
        values = values.astype(f"{values.dtype.kind}8[s]")
    units = _UNITS[np.datetime_data(values.dtype)[0]]
    attrs: Attrs = {"label_kind": "timedelta", "units": units, "dtype": str(values.dtype)}
    if values.dtype.kind == "M":
        since = {"units": f"{units} since 1970-01-01", "calendar": "proleptic_gregorian"}
        attrs = {"label_kind": "datetime", **since}
    return values.view(np.int64), attrs | {"_FillValue": _NOT_A_TIME}


def _encode_labels(labels: NDArray[Any]) -> tuple[NDArray[Any], Attrs, Attrs]:
    spelt = [_labels.spell(label) for label in labels.flat]
    gap = next((text for tag, text in spelt if tag == ("gap",)), None)
    tags = {tag for tag, _ in spelt} - {("gap",)} or {("text",)}
    texts = ["" if tag == ("gap",) else text for tag, text in spelt]
    if len(tags) > 1 or (gap and any(text == "" for _, text in spelt)):
        tags, gap, texts = {("mixed",)}, None, [_labels.dumps([label]) for label in labels.flat]
    kind, *parameters = tags.pop()
    attrs: Attrs = {}
    if kind == "timestamp":
        moments = pd.DatetimeIndex(pd.to_datetime(list(labels.flat), utc=True))
        stored, attrs = _encode_numeric(moments.tz_localize(None).as_unit(parameters[1]).values)
    elif kind == "cftime" and not gap:  # xarray would decode a gap in cftime as 1970
        import cftime

        attrs = {"units": _labels.CFTIME_UNITS, "calendar": parameters[0]}
        stored = np.asarray(cftime.date2num(labels.ravel(), **attrs), dtype=np.int64)
    else:
        stored = np.array(texts, dtype=np.dtypes.StringDType())
    details = {"parameters": parameters, "gap": gap}
    return stored.reshape(labels.shape), attrs | {"label_kind": kind}, details


def decode(stored: NDArray[Any], attrs: Attrs) -> Any:
    kind, details = attrs.get("label_kind"), _details(attrs)
    if kind == "boolean":
        values = stored.astype(bool)
    elif kind in ("datetime", "timedelta"):
        values = _times(stored, attrs)
    elif kind in (None, "categorical"):
        values = stored
    else:
        values = _decode_labels(stored.ravel(), attrs, details).reshape(stored.shape)
    if "categories" in details:
        categories = pd.Index(list(_labels.loads(details["categories"])), tupleize_cols=False)
        return pd.Categorical(values, categories, details["ordered"])
    if "pandas" in details:
        return pd.Index(values, dtype=details["pandas"])  # xarray keeps a time zone only so
    return values.astype(details["numpy"]) if details else values


def _details(attrs: Attrs) -> Attrs:
    return json.loads(attrs.get("label_details", "{}"))


def _times(stored: NDArray[Any], attrs: Attrs) -> NDArray[Any]:
    unit = next(short for short, long in _UNITS.items() if attrs["units"].startswith(long))
    return stored.view(f"{'M' if 'since' in attrs['units'] else 'm'}8[{unit}]")


def _decode_labels(stored: NDArray[Any], attrs: Attrs, details: Attrs) -> NDArray[Any]:
    kind, parameters = attrs["label_kind"], details["parameters"]
    gap = _labels.parse(["gap"], details["gap"] or "None")
    if kind == "timestamp":
        moments = pd.DatetimeIndex(_times(stored, attrs), tz="UTC").tz_convert(parameters[0])
        return np.fromiter((gap if moment is pd.NaT else moment for moment in moments), object)
    if stored.dtype.kind == "i":
        return np.asarray(_labels.cftime_dates(stored, *parameters), dtype=object)
    texts = stored.tolist()
    known = {
        text: gap if details["gap"] and not text else _labels.parse([kind, *parameters], text)
        for text in set(texts)
    }
    return np.fromiter(map(known.get, texts), object)


def decoded_dtype(stored: np.dtype[Any], attrs: Attrs) -> np.dtype[Any] | None:
    """The NumPy type that `decode` gives, or None where it gives one of pandas's own."""
    if details := _details(attrs):
        return np.dtype(details["numpy"]) if "numpy" in details else None
    return decode(np.empty(0, stored), attrs).dtype


def fill_value(stored: np.dtype[Any]) -> Any:
    """What an unwritten block reads as."""
    if stored.kind in "iu":
        return int(np.iinfo(stored).min if stored.kind == "i" else np.iinfo(stored).max)
    return {"f": np.nan, "c": complex(np.nan, np.nan)}.get(stored.kind, "")


def masking_unwritten(stored: np.dtype[Any], attrs: Attrs) -> Attrs:
    """Attributes for an unfinished array, with which xarray reads unwritten integers as NaN."""
    if stored.kind not in "iu":
        return attrs
    unforced = {name: value for name, value in attrs.items() if (name, value) != ("dtype", "bool")}
    return unforced | {"_FillValue": fill_value(stored)}


def users_attrs(stored: np.dtype[Any], attrs: Attrs) -> Attrs:
    """The attributes without those that `encode` added."""
    kind = attrs.get("label_kind", "")
    added = {"boolean": ["dtype"], "timedelta": ["units", "dtype"]}.get(kind, [])
    if kind in ("datetime", "timestamp", "cftime") and stored.kind == "i":
        added = ["units", "calendar"]
    return {name: value for name, value in attrs.items() if name not in (*OWN_ATTRS, *added)}
