"""What a column's name and unit say that it measures."""

import math
import re

_ANGLES = {"wdir", "wd", "mwd", "dir", "direction", "azimuth", "bearing", "heading", "angle"}
_PRICES = {"price", "prices", "close", "px", "bid", "ask", "nav", "settle", "kurs", "cours"}
_PHYSICAL = {
    *("tas", "tasmax", "tasmin", "tos", "t2m", "sst", "tmax", "tmin", "tmean", "tavg", "temp"),
    *("temperature", "kelvin", "precip", "precipitation", "rain", "rainfall", "psl", "slp"),
    *("mslp", "pressure", "humidity", "discharge", "runoff", "streamflow"),
}
_MONEY = re.compile(
    r"[$€£¥₹₩₽]|\b(usd|eur|gbp|gbx|jpy|chf|cny|cad|aud|inr|dollars?|euros?|pounds?|pence|cents?"
    r"|yen|index|points?)\b"
)
_MEASURES = re.compile(
    r"(k|kelvin|°.*|deg.*|celsius|%|percent|[hk]?pa|mbar|ppm|ppb|[ckm]?m|kg|w)([\s/*^\d-].*)?"
)


def _words(name: str) -> set[str]:
    return set(re.findall(r"[a-z]+(?:2m)?", name.lower()))


def full_turn(name: str, unit: str) -> float:
    """Of an angle, in its unit; and 0 for anything else."""
    unit = unit.strip().lower()
    if unit in ("rad", "radian", "radians"):
        return 2 * math.pi
    in_degrees = re.fullmatch(r"°|deg(rees?)?[ _]?(t|true|from north)?", unit)
    return 360.0 * bool(in_degrees or _words(name) & _ANGLES)


def is_price(name: str, unit: str) -> bool | None:
    """None if neither tells."""
    unit = unit.strip().lower()
    if _MONEY.search(unit) or _words(name) & _PRICES or _MONEY.search(name.lower()):
        return True
    is_ticker = name.isupper() and len(name) <= 5
    if _MEASURES.fullmatch(unit) or (_words(name) & _PHYSICAL and not is_ticker):
        return False
    return None
