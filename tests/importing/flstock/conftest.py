"""An invented stock, made by a plain loop over ages and years, and written in each of the FLStock's formats."""

import gzip
import math
import random
import struct
from pathlib import Path

import numpy as np
import pytest

UNITS = {"n": "1000", "wt": "kg", "catch": "t", "landings": "t", "discards": "t", "harvest": "f", "m": "m"}
FURTHER = {"unit": "unique", "season": "all", "area": "unique", "iter": "1"}


def whole(*values):
    return struct.pack(f">{len(values)}i", *values)


def chars(text):
    return whole(9 | 8 << 12, len(text.encode())) + text.encode()


def pairs(items):
    return b"".join(whole(2 | 1 << 10, 1) + chars(key) + value for key, value in items.items()) + whole(254)


def serialised(kind, body=b"", **attributes):
    """One object in R's XDR format, as the R Internals manual lays it out."""
    return whole(kind | bool(attributes) << 9) + body + (pairs(attributes) if attributes else b"")


def texts(*values):
    return serialised(16, whole(len(values)) + b"".join(chars(str(value)) for value in values))


def r_list(items):
    return serialised(19, whole(len(items)) + b"".join(items.values()), names=texts(*items))


def reals(values, **attributes):
    return serialised(14, whole(len(values)) + np.asarray(values, ">f8").tobytes(), **attributes)


class Invented:
    """Slots are (ages, years). The catch equation holds exactly, and recruits follow a Beverton-Holt curve."""

    def __init__(self, first_age=1, years=30, m_spwn=0.0, f_spwn=0.0, seed=3):
        rng = random.Random(seed)
        self.ages, self.years = list(range(first_age, first_age + 7)), list(range(2021 - years, 2021))
        self.units, self.further, self.fbar, self.name = {}, {}, (first_age + 2, first_age + 4), "Invented dab"
        self.attributes = {}
        names = ["stock.n", "harvest", "m", "mat", "stock.wt", "harvest.spwn", "m.spwn"]
        names += [f"{part}.{what}" for part in ("catch", "landings", "discards") for what in ("n", "wt")]
        s = self.slots = {name: np.zeros((7, years)) for name in names}
        s["m.spwn"] += m_spwn
        s["harvest.spwn"] += f_spwn
        self.ssb, alive = [], [9000 * 0.65**age for age in range(7)]
        for y in range(years):
            level, growth = 0.45 + 0.3 * math.sin(y / 5), rng.uniform(0.9, 1.1)
            for a in range(7):
                s["harvest"][a, y] = level * min((a + 1) / 4, 1) * rng.uniform(0.9, 1.1)
                s["m"][a, y], s["mat"][a, y] = (0.2 + 0.2 / (a + 1)) * growth, min(a / 3, 1)
                s["stock.wt"][a, y] = growth * 0.1 * (a + 1) ** 1.3
            spawning = [
                alive[a] * s["stock.wt"][a, y] * s["mat"][a, y]
                * math.exp(-s["m"][a, y] * m_spwn - s["harvest"][a, y] * f_spwn)
                for a in range(7)
            ]  # fmt: skip
            self.ssb.append(sum(spawning))
            parents = self.ssb[max(y - first_age, 0)]
            alive[0] = 8 * parents / (1 + parents / 1500) * math.exp(rng.gauss(0, 0.3))
            left = []
            for a in range(7):
                f, z, weight = s["harvest"][a, y], s["harvest"][a, y] + s["m"][a, y], s["stock.wt"][a, y]
                caught, kept = alive[a] * f / z * (1 - math.exp(-z)), min(a / 3, 1) * rng.uniform(0.9, 1)
                s["stock.n"][a, y], s["catch.n"][a, y] = alive[a], caught
                s["landings.n"][a, y], s["discards.n"][a, y] = caught * kept, caught * (1 - kept)
                s["landings.wt"][a, y], s["discards.wt"][a, y] = 1.2 * weight, 0.9 * weight
                s["catch.wt"][a, y] = (kept * 1.2 + (1 - kept) * 0.9) * weight
                left.append(alive[a] * math.exp(-z))
            alive = [0.0, *left[:5], left[5] + left[6]]
        self.survivors = alive
        for part in ("catch", "landings", "discards"):
            s[part] = (s[f"{part}.n"] * s[f"{part}.wt"]).sum(axis=0, keepdims=True)

    def __getitem__(self, slot):
        return self.slots[slot]

    def unit(self, slot):
        return self.units.get(slot, UNITS.get(slot.rpartition(".")[2], ""))

    def labels(self, slot):
        further = {key: [f"{name}{n or ''}" for n in range(self.further.get(key, 1))] for key, name in FURTHER.items()}
        return {"age": self.ages if len(self[slot]) > 1 else ["all"], "year": self.years} | further

    def r_object(self):
        def quant(slot):
            shape = [len(each) for each in self.labels(slot).values()]
            return reals(
                np.tile(self[slot].ravel(order="F"), math.prod(shape[2:])),
                dim=serialised(13, whole(6, *shape)),
                dimnames=r_list({key: texts(*each) for key, each in self.labels(slot).items()}),
                units=texts(self.unit(slot)),
            )

        span = {"plusgroup": self.ages[-1], "minfbar": self.fbar[0], "maxfbar": self.fbar[1]}
        about = {"range": reals(list(span.values()), names=texts(*span)), "name": texts(self.name)} | self.attributes
        return serialised(25, **{slot: quant(slot) for slot in self.slots}, **about, **{"class": texts("FLStock")})

    def content(self, suffix, **objects):
        """`objects` take the place of the stock in an R file."""
        if suffix == ".csv":
            rows = [
                f'"{slot}","{age}",{year},"unique","all","unique","{n + 1}",{"NA" if value != value else repr(value)}'
                for slot in self.slots
                for n in range(self.further.get("iter", 1))
                for year, column in zip(self.years, self[slot].T.tolist(), strict=True)
                for age, value in zip(self.labels(slot)["age"], column, strict=True)
            ]
            lines = [f'"{n}",{row}\n' for n, row in enumerate(rows, 1)]
            return "".join(['"","slot","age","year","unit","season","area","iter","data"\n', *lines]).encode()
        head, objects = b"X\n" + whole(2, 0x30400, 0x20300), objects or {"dab": self.r_object()}
        if suffix == ".RData":
            return b"RDX2\n" + head + pairs(objects)
        return head + (r_list(objects) if len(objects) > 1 else next(iter(objects.values())))

    def save(self, name="dab.rds", **objects):
        content = self.content(Path(name).suffix, **objects)
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_bytes(content if name.endswith(".csv") else gzip.compress(content, 1))
        return name


@pytest.fixture
def invented():
    return Invented


@pytest.fixture
def dab():
    return Invented()


@pytest.fixture
def named_numbers():
    """Return a function that writes named numbers in one of the forms that R has for them."""

    def written(form, values):
        if form == "data frame":
            return r_list({name: reals([value]) for name, value in values.items()})
        if form == "vector":
            return reals(list(values.values()), names=texts(*values))
        labels = r_list({"params": texts(*values), "iter": texts(1)})
        return reals(list(values.values()), dim=serialised(13, whole(2, len(values), 1)), dimnames=labels)

    return written


@pytest.fixture
def r_code():
    """A call, system("touch ran"), as a promise that R would run when the name is used."""
    call = whole(6, 1) + chars("system") + whole(2) + texts("touch ran") + whole(254)
    return whole(5, 253) + call
