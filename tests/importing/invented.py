"""Invented assessments: a plain calculation that shares no code with mse, written out as Stock Synthesis would.

Equilibria come from following a cohort until it is gone, and MSY from a golden-section search.
`python tests/importing/invented.py FILE` writes the assessment that ships with the package.
"""

import itertools
import math
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np


@dataclass(frozen=True)
class Design:
    release: int = 25
    """The layout, of 3.30.7, 12, 15, 18 or 25."""
    ages: int = 9
    first: int = 2011
    last: int = 2022
    sexes: int = 2
    """-1 is one sex, of which only the females count in spawning output."""
    areas: int = 1
    seasons: tuple = (1.0,)
    settlements: tuple = ((0, 0, 0.0, 1.0),)
    """Each has an age, a season from 0, a time into it, and a share."""
    platoons: tuple = (1.0,)
    spawning: tuple = (0, 0.0)
    pope: bool = False
    function: int = 3
    slope: float = 0.7
    beta: float = 1.0
    eggs: float = 1.0
    discards: bool = True
    third_fleet: str = ""
    """closed, bycatch (which keeps its F), or scaled (a bycatch that does not)."""
    msy: str = "peak"
    """Or spr for F40%, short for a search that stopped early, or nothing for no benchmarks."""
    forecast: bool = True
    change: bool = False
    """Fish grow less and die sooner in the last five years."""
    virgin_curve: bool = False
    later_r0: float = 1.0
    later_slope: float | None = None
    weights_are_data: bool = False
    hessian: bool = True
    pressure: float = 1.0
    without: tuple = ()


class Assessment:
    """Arrays are by area, morph and age, and F is by fleet and season."""

    r0 = 5000.0

    def __init__(self, **design):
        self.d = d = Design(**design)
        self.age, self.seasons = np.arange(d.ages), range(len(d.seasons))
        sexes = range(abs(d.sexes))
        self.morphs = list(itertools.product(sexes, range(len(d.settlements)), range(len(d.platoons))))
        self.fleets = ["trawl", "line", *["shrimp"] * bool(d.third_fleet)]
        self.names = [*self.fleets, "autumn_survey"]
        self.area_of = [0, d.areas - 1, *[0] * (len(self.names) - 2)]
        self.years = range(d.first, d.last + 1 + d.forecast)
        self.virgin_numbers, per_recruit, _ = self.cohort(d.first, 0 * self.f(d.last))
        self.virgin = self.r0 * per_recruit
        self.project()
        self.bench_r0 = self.r0 * d.later_r0
        self.curve_ssb0 = self.virgin if d.virgin_curve else self.bench_r0 * self.cohort(d.last, 0 * self.f(d.last))[1]
        self.unfished = self.settled(0 * self.f(d.last))[0]
        self.search()

    # Biology and fleets

    def changed(self, year):
        return self.d.change and year > self.d.last - 5

    def weight(self, year, time):
        sizes = [(1 - 0.1 * sex) * (1 + 0.15 * platoon) * (1 - 0.05 * late) for sex, late, platoon in self.morphs]
        return np.outer(sizes, (2.5 if self.changed(year) else 3) * (1 - np.exp(-0.35 * (self.age + time + 0.6))) ** 3)

    def mortality(self, year, season):
        rates = [
            0.2 + 0.04 * sex + 0.02 * late + 0.01 * season + 0.03 * self.changed(year) for sex, late, _ in self.morphs
        ]
        return np.add.outer(rates, 0.3 * np.exp(-self.age))

    def fecundity(self, year):
        mature = (self.age > 0) / (1 + np.exp(-1.5 * (self.age - 3.5)))
        return self.d.eggs * self.weight(year, 0) * mature * np.array([[sex == 0] for sex, _, _ in self.morphs])

    def selectivity(self, fleet, season):
        name = self.names[fleet]
        middle = {"trawl": 2.5, "line": 5, "autumn_survey": 1.5}.get(name, 0) - 0.2 * season
        curve = np.exp(-self.age) if name == "shrimp" else 0.9 / (1 + np.exp(-1.4 * (self.age - middle)))
        return np.outer([1 - 0.1 * sex + 0.04 * platoon for sex, _, platoon in self.morphs], curve)

    def catch_weight(self, fleet, year, season):
        return self.weight(year, sum(self.d.seasons[:season]) + self.d.seasons[season] / 2) * (1 + 0.05 * fleet)

    def fates(self, fleet):
        """Landed and dead, by number and by weight. Discards are lighter than the rest, and 60% of them die."""
        thrown = (
            np.ones(self.d.ages) if fleet == 2 else np.exp(-0.6 * self.age) * 0.9 * (self.d.discards and fleet == 0)
        )
        by_weight, dying = (thrown, 1) if fleet == 2 else (0.8 * thrown, 0.6)
        return 1 - thrown, 1 - thrown * (1 - dying), 1 - by_weight, 1 - by_weight * (1 - dying)

    def f(self, year):
        d = self.d
        phase = (min(year, self.years[-1]) - d.first) / (d.last - d.first)
        level = 0.04 + 0.42 * math.sin(min(phase, 1) * 2.5) ** 2
        third = {"closed": 0.1 * (phase < 0.5), "bycatch": 0.08, "scaled": 0.05 + 0.1 * phase}.get(d.third_fleet)
        by_fleet = [level, 0.05 + 0.1 * phase, *[third] * bool(d.third_fleet)]
        by_season = [
            [1 + 0.3 * season * (-1) ** fleet / len(d.seasons) for season in self.seasons]
            for fleet in range(len(by_fleet))
        ]
        return d.pressure * np.array(by_fleet)[:, None] * by_season * (0.7 * np.array(d.seasons) if d.pope else 1)

    def leaving(self, area):
        return (0.05 + 0.1 * area) * (self.age > 0) * (self.d.areas > 1)

    # Dynamics

    def season(self, year, season, f):
        """Survival, the same up to spawning, and each fleet's dead and landed weight for a fish at the start."""
        d, length = self.d, self.d.seasons[season]
        here = [np.arange(d.areas)[:, None, None] == area for area in self.area_of]
        met = [f[k, season] * self.selectivity(k, season) * here[k] for k in range(len(self.fleets))]
        fished, m = sum(each * self.fates(k)[1] for k, each in enumerate(met)), self.mortality(year, season)
        if d.pope:
            survival, present = np.exp(-m * length) * (1 - fished), np.exp(-m * length / 2)
        else:
            survival = np.exp(-(m + fished) * length)
            present = (1 - survival) / (m + fished)
        caught = [each * present * self.catch_weight(k, year, season) for k, each in enumerate(met)]
        dead, landed = (np.array([each * self.fates(k)[part] for k, each in enumerate(caught)]) for part in (3, 2))
        return survival, survival ** (d.spawning[1] / length), dead, landed

    def moved(self, numbers, season):
        if self.d.areas == 1 or season:
            return numbers
        flow = numbers[0] * self.leaving(0) - numbers[1] * self.leaving(1)
        return np.array([numbers[0] - flow, numbers[1] + flow])

    def aged(self, numbers):
        older = np.zeros_like(numbers)
        older[..., 1:] = numbers[..., :-1]
        older[..., -1] += numbers[..., -1]
        return older

    def settlers(self, year, age, season):
        """For each recruit."""
        d, found = self.d, np.zeros((self.d.areas, len(self.morphs), self.d.ages))
        for morph, (_, late, platoon) in enumerate(self.morphs):
            if d.settlements[late][:2] == (age, season):
                time, share = d.settlements[late][2:]
                raised = math.exp(self.mortality(year, season)[morph, age] * time)
                found[:, morph, age] = self.area_shares * share * d.platoons[platoon] / abs(d.sexes) * raised
        return found

    @property
    def area_shares(self):
        return np.array([1.0] if self.d.areas == 1 else [0.7, 0.3])

    def spawners(self, year, numbers):
        return (numbers * self.fecundity(year)).sum() * (0.45 if self.d.sexes < 0 else 1)

    def cohort(self, year, f):
        """Over the life of one recruit: numbers by season, spawning output, and dead catch by fleet."""
        seasons = [self.season(year, season, f) for season in self.seasons]
        alive = 0 * self.settlers(year, 0, 0)
        lived = np.zeros((len(seasons), *alive.shape))
        for age in range(400):
            for season in self.seasons:
                alive = alive + self.settlers(year, age, season) if age < 3 else alive
                lived[season] += alive
                alive = self.moved(alive * seasons[season][0], season)
            if age > 3 and alive.sum() < 1e-9:
                break
            alive = self.aged(alive)
        spawning = self.d.spawning[0]
        catch = sum((lived[season] * seasons[season][2]).sum(axis=(1, 2, 3)) for season in self.seasons)
        return lived, self.spawners(year, lived[spawning] * seasons[spawning][1]), catch

    def curve(self, spawners, r0, s0, h):
        x, function = spawners / s0, self.d.function
        if function == 2:
            return r0 * x * math.exp(h * (1 - x))
        if function == 7:
            return spawners * math.exp(-math.log(s0 / r0) * (1 - h * (1 - x**self.d.beta)))
        x = min(x, 1) if function == 6 else x
        return r0 if function == 4 else 4 * h * r0 * x / (1 - h + (5 * h - 1) * x)

    def project(self):
        d, random = self.d, np.random.default_rng(7)
        self.numbers, self.middle, self.ssb, self.recruits, self.dead, self.landed = {}, {}, {}, {}, {}, {}
        self.expected, alive = (
            {},
            self.r0 * self.virgin_numbers[0] - self.r0 * sum(self.settlers(d.first, a, 0) for a in (0, 1)),
        )
        for year in range(d.first, d.last + 2):
            for season in self.seasons:
                survival, before, dead, landed = self.season(year, season, self.f(year))
                alive = alive + self.recruits.get(year - 1, self.r0) * self.settlers(year, 1, season)
                if season == d.spawning[0]:
                    self.ssb[year] = self.spawners(year, alive * before)
                    later = year > d.last - 5
                    scale, h = (d.later_r0, d.later_slope or d.slope) if later else (1, d.slope)
                    self.expected[year] = self.curve(self.ssb[year], self.r0 * scale, self.virgin * scale, h)
                    self.recruits[year] = self.expected[year] * math.exp(random.normal(-0.08, 0.4) * (year <= d.last))
                alive = alive + self.recruits.get(year, 0) * self.settlers(year, 0, season)
                self.numbers[year, season], self.middle[year, season] = alive, alive * np.sqrt(survival)
                self.dead[year, season], self.landed[year, season] = (
                    (alive * x).sum(axis=(1, 2, 3)) for x in (dead, landed)
                )
                alive = self.moved(alive * survival, season)
            alive = self.aged(alive)
        self.seen = {year: self.surveyed(year) for year in range(d.first, d.last + 1)}
        self.observed = {year: 0.4 * seen * math.exp(random.normal(0, 0.2)) for year, seen in self.seen.items()}

    def surveyed(self, year):
        """Three quarters of the way through the last season, in the first area."""
        survey, season = len(self.fleets), self.seasons[-1]
        alive = self.numbers[year, season] * self.season(year, season, self.f(year))[0] ** 0.75
        return (alive[0] * self.selectivity(survey, season) * self.catch_weight(survey, year, season)).sum()

    # Benchmarks, with the last year's biology and mix of F

    def at(self, multiplier, bycatch=True):
        f = self.f(self.d.last)
        scaling = np.array([name != "shrimp" or self.d.third_fleet != "bycatch" for name in self.fleets])[:, None]
        return np.where(scaling, f * multiplier / (f * scaling).sum(), f * bycatch)

    def settled(self, f):
        """Spawning output, dead catch by fleet, and spawning output per recruit."""
        _, per_recruit, catch = self.cohort(self.d.last, f)
        h = self.d.later_slope or self.d.slope
        recruits = root(
            lambda r: self.curve(r * per_recruit, self.bench_r0, self.curve_ssb0, h) - r, 1e-6, 9 * self.r0, 50
        )
        recruits *= recruits > 1e-6
        return recruits * per_recruit, recruits * catch, per_recruit

    def search(self):
        self.per_recruit = self.settled(0 * self.f(self.d.last))[2]
        low, high = 0.0, (0.9 if self.d.pope else 2.0) * len(self.seasons)
        self.f_spr = root(lambda x: self.settled(self.at(x))[2] / self.per_recruit - 0.4, low, high, 24)
        for _ in range(22):
            left, right = high - 0.618034 * (high - low), low + 0.618034 * (high - low)
            rising = self.settled(self.at(left))[1].sum() < self.settled(self.at(right))[1].sum()
            low, high = (left, high) if rising else (low, right)
        self.f_peak = (low + high) / 2
        self.peak_ssb, catch, _ = self.settled(self.at(self.f_peak))
        self.peak = catch.sum()
        self.f_msy = {"spr": self.f_spr, "short": 0.7 * self.f_peak}.get(self.d.msy, self.f_peak)
        self.ssb_msy, catch, per_recruit = self.settled(self.at(self.f_msy))
        self.msy, self.spr_msy = catch.sum(), per_recruit / self.per_recruit

    # The report

    def report(self):
        d = self.d
        sections = {
            "DEFINITIONS": self.definitions,
            "PARAMETERS": self.parameters,
            "DERIVED_QUANTITIES": self.derived,
            "RECRUITMENT_DIST": self.distribution,
            "MOVEMENT": self.movement,
            "TIME_SERIES": self.series,
            "Kobe_Plot": lambda: [f"MSY_basis:_{'set_Fmsy=Fspr' if d.msy == 'spr' else 'calculate_FMSY'}"],
            "SPAWN_RECRUIT": self.spawn_recruit,
            "INDEX_2": self.index,
            "AGE_SELEX": self.selex,
            "NUMBERS_AT_AGE": self.numbers_at_age,
            "Natural_Mortality": self.natural_mortality,
            "MEAN_BODY_WT(Begin)": self.body_weight,
            "SELEX_database": lambda: ["Fleet Yr Kind Sex Bin Selex"],
            "SPR/YPR_Profile": self.profile,
        }
        off = {*d.without, *["SPR/YPR_Profile"] * (not d.msy), *["MOVEMENT"] * (d.areas == 1)}
        lines = [
            f"#V3.30.{d.release:02}.00;_invented_for_mse;_in_the_layout_of_Stock_Synthesis,_which_did_not_write_it"
        ]
        lines += ["", "Convergence_Level: 3.2e-05 is_final_gradient", "", "KeyWords"]
        for number, name in enumerate(sections, 1):
            lines.append(f"{'N' if name in off else 'Y'} {name} report:{number}" if d.release > 15 else f"X {name}")
        for number, (name, rows) in enumerate(sections.items(), 1):
            if name not in off:
                heading = f"{name} report:{number}" if d.release > 15 else name.replace("Begin", "begin")
                lines += ["", heading + f" Function: {d.function}" * (name == "SPAWN_RECRUIT" and d.release < 24)]
                lines += [row if isinstance(row, str) else " ".join(map(printed, flat(row))) for row in rows()]
        text = "\n".join(lines) + "\n"
        for new, old in OLDEST.items() if d.release < 10 else ():
            text = text.replace(new, old)
        return text

    def write(self, path):
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        Path(path).write_text(self.report(), encoding="utf-8", newline="\n")
        return path

    def era(self, year):
        return "VIRG" if year < self.d.first else "TIME" if year <= self.d.last else "FORE"

    def definitions(self):
        d = self.d
        yield from (["N_seasons:", len(d.seasons)], ["Season_Durations:", d.seasons])
        kinds = [{"shrimp": 1 if d.third_fleet == "closed" else 2, "autumn_survey": 3}.get(n, 1) for n in self.names]
        # The second fleet reports its catch in numbers, which changes nothing else.
        rows = [[kind, -1, self.area_of[k] + 1, 1 + (k == 1), 0, 1, 0] for k, kind in enumerate(kinds)]
        if d.release < 12:
            yield "#_columns are: fleet_type, timing, area, units, catch_mult, survey_units survey_error"
            yield from (["", row, f"# Fleet:_{k + 1}_", self.names[k]] for k, row in enumerate(rows))
            return
        yield ["spawntiming as frac. of year:" if d.release > 22 else "Spawn_timing_in_season:", d.spawning[1]]
        yield ["Empirical_wt_at_age(0,1):", int(d.weights_are_data)]
        yield "Fleet fleet_type timing area catch_units catch_mult survey_units survey_error Fleet_name"
        yield from ([k + 1, row, self.names[k]] for k, row in enumerate(rows))

    def parameters(self):
        d = self.d
        values = {"Eggs/kg_inter_Fem_GP_1": d.eggs, "Eggs/kg_slope_wt_Fem_GP_1": 0, "FracFemale_GP_1": 0.45}
        values |= {"MoveParm_A_seas_1_GP_1from_1to_2": -3} if d.areas > 1 else {}
        slope = {2: "SR_Ricker_beta", 4: "SR_SCAA_null", 7: "SR_surv_zfrac"}.get(d.function, "SR_BH_steep")
        values |= {"SR_LN(R0)": math.log(self.r0), slope: d.slope} | (
            {"SR_surv_Beta": d.beta} if d.function == 7 else {}
        )
        values |= {"SR_sigmaR": 0.4, "SR_regime": 0, "SR_autocorr": 0.3}
        values |= {"SR_LN(R0)_BLK1add_2018": math.log(d.later_r0)} if d.later_r0 != 1 else {}
        values |= {f"{slope}_BLK1repl_2018": d.later_slope} if d.later_slope else {}
        yield "Num Label Value Active_Cnt  Phase Min Max Init  Used  Status  Parm_StDev Gradient"
        for number, (label, value) in enumerate(values.items(), 1):
            yield [number, label, value, "_ -1 -9 20 0 0 NA", 0.05 if label == slope and d.hessian else "_", "_"]

    def derived(self):
        d = self.d
        yield from ("F_report_basis: _abs_F;_with_F=sum(full_Fs)", "B_ratio_denominator:  100%*Virgin_Biomass")
        yield "Label Value  StdDev (Val-1.0)/Stddev  CumNorm"
        rows = [("SSB_Virgin", self.virgin, 0.08), ("Recr_Virgin", self.r0, 0.08)]
        for year in self.years:
            late = min((year - d.first) / (d.last - d.first), 1) ** 3
            rows += [(f"SSB_{year}", self.ssb[year], 0.08 + 0.12 * late), (f"Recr_{year}", self.recruits[year], 0.2)]
            rows += [(f"F_{year}", self.f(year).sum(axis=0) @ d.seasons, 0.1)]
            rows += [(f"Bratio_{year}", self.ssb[year] / self.virgin, 0.16 * late)]
        recruits = self.unfished / self.per_recruit if d.release > 23 else self.bench_r0
        marks = {"SSB_unfished": self.unfished, "Recr_unfished": recruits}
        marks |= {"SSB_Btgt": 0.4 * self.unfished, "SSB_SPR": self.settled(self.at(self.f_spr))[0]}
        marks |= {"SSB_MSY": self.ssb_msy, "SPR_MSY": self.spr_msy, "Dead_Catch_MSY": self.msy}
        marks |= {"R0_for_SRR_bench": self.bench_r0, "SSB_for_SRR_bench": self.curve_ssb0} if d.release > 23 else {}
        rows += [(label, value * bool(d.msy), 0.08) for label, value in marks.items()]
        yield from ([" " * (d.release < 13) + label, value, value * cv * d.hessian] for label, value, cv in rows)

    def distribution(self):
        yield "Settle# settle_timing# G_pattern Area Settle_Month Seas Age Time_w/in_seas Frac/sex"
        for late, (age, season, time, share) in enumerate(self.d.settlements):
            for area, part in enumerate(self.area_shares):
                yield [late + 1, late + 1, 1, area + 1, 1, season + 1, age, time, share * part / abs(self.d.sexes)]

    def movement(self):
        yield [" Seas GP Source_area Dest_area minage maxage", self.age]
        yield from ([1, 1, area + 1, 2 - area, 1, 4, self.leaving(area)] for area in (0, 1))
        yield from ([1, 1, area + 1, area + 1, 0, 8, 1 - self.leaving(area)] for area in (0, 1))

    def by_time(self):
        """Year, season, and the numbers at its start and middle."""
        d = self.d
        for season, numbers in enumerate(self.r0 * self.virgin_numbers):
            yield (
                d.first - 2,
                season,
                numbers,
                numbers * np.exp(-self.mortality(d.first, season) * d.seasons[season] / 2),
            )
        for key in itertools.product(self.years, self.seasons):
            yield *key, self.numbers[key], self.middle[key]

    def series(self):
        d, fleets = self.d, range(len(self.fleets))
        names = ("dead(B)", "retain(B)", "Hrate" if d.pope else "F")
        yield ["Area Yr Era Seas Bio_all SpawnBio Recruit_0", [f"{name}:_{k + 1}" for k in fleets for name in names]]
        for area, (year, season, numbers, _) in itertools.product(range(d.areas), self.by_time()):
            ssb = self.ssb.get(year, self.virgin) * self.area_shares[area] if season == d.spawning[0] else "_"
            row = [area + 1, year, self.era(year), season + 1, (numbers[area] * self.weight(year, 0)).sum(), ssb, 0]
            for k in fleets:
                fished = year >= d.first and self.area_of[k] == area
                row += (
                    [self.dead[year, season][k], self.landed[year, season][k], self.f(year)[k, season]]
                    if fished
                    else [0, 0, 0]
                )
            yield row

    def spawn_recruit(self):
        yield from [f"{self.d.function} # SR_Function"] * (self.d.release > 23)
        yield "Yr SpawnBio exp_recr with_regime bias_adjusted pred_recr"
        yield from ([year, self.ssb[year], [self.expected[year]] * 3, self.recruits[year]] for year in self.years)

    def index(self):
        yield "Fleet Fleet_name Yr Seas Time Vuln_bio Obs Exp Calc_Q Eff_Q SE Use"
        time = 1 - 0.25 * self.d.seasons[-1] / sum(self.d.seasons)
        for year, seen in self.seen.items():
            row = [len(self.seasons), f"{year + time:.4f}", seen, self.observed[year], 0.4 * seen, 0.4, 0.4, 0.2, 1]
            yield [len(self.names), self.names[-1], year, row]

    def labelled_years(self):
        """Each year under which something is printed, with the year whose biology it has."""
        return [(self.d.first - 3, self.d.last)] * bool(self.d.msy) + [(year, year) for year in self.years]

    def selex(self):
        d = self.d
        yield ["Factor Fleet Yr Seas Sex Morph Label", self.age]

        def rows(factor, fleet, label, season, values):
            for morph, (sex, _, _) in enumerate(self.morphs):
                if factor != "Fecund" or sex == 0:
                    yield [factor, fleet, label, season + 1, sex + 1, morph + 1, f"{label}_{factor}", values[morph]]

        for (label, year), season in itertools.product(self.labelled_years(), self.seasons):
            wrong = d.weights_are_data and d.release == 15 and year > d.last
            if season == d.spawning[0]:
                yield from rows("Fecund", "NA", label, season, self.fecundity(year) * (1.62 if wrong else 1))
            f = self.at(self.f_msy) if label < d.first else self.f(year)
            for k in range(len(self.names)):
                yield from rows("Asel2", k + 1, label, season, self.selectivity(k, season))
                if d.release > 12 and k < len(self.fleets):
                    yield from rows("F", k + 1, label, season, f[k, season] * self.selectivity(k, season))
                yield from rows("bodywt", k + 1, label, season, self.catch_weight(k, year, season))
        for k, season in itertools.product(range(len(self.fleets)), self.seasons):
            # The forecast has a selectivity of its own.
            met, fates = self.selectivity(k, season) * (1 - 0.02 * self.age), self.fates(k)
            weighed = met * self.catch_weight(k, d.last, season)
            values = {"sel*wt": weighed, "sel*ret*wt": weighed * fates[2], "sel_nums": met}
            values |= {"sel*ret_nums": met * fates[0], "dead_nums": met * fates[1], "dead*wt": weighed * fates[3]}
            for factor, each in values.items():
                yield from rows(factor, k + 1, self.years[-1], season, each)

    def described(self, area, morph, year, season):
        sex, late, platoon = self.morphs[morph]
        born = self.d.settlements[late][1] + 1
        return [
            area + 1,
            1,
            sex + 1,
            born,
            [late + 1] * (self.d.release > 10),
            platoon + 1,
            morph + 1,
            year,
            season + 1,
        ]

    def by_age_header(self):
        born = "BirthSeas " * (self.d.release > 10)
        return [f"Area Bio_Pattern Sex {born}Settlement Platoon Morph Yr Seas Beg/Mid Era", self.age]

    def numbers_at_age(self):
        yield self.by_age_header()
        for area, morph, (year, season, *both) in itertools.product(
            range(self.d.areas), range(len(self.morphs)), self.by_time()
        ):
            for when, numbers in zip("BM", both, strict=True):
                yield [self.described(area, morph, year, season), when, self.era(year), numbers[area, morph]]

    def natural_mortality(self):
        d, morphs = self.d, list(enumerate(self.morphs))
        if d.release > 19:
            yield self.by_age_header()
            years = [*self.labelled_years(), (d.first - 2, d.first)]
            for area, (morph, _), (label, year), season in itertools.product(
                range(d.areas), morphs, years, self.seasons
            ):
                yield [self.described(area, morph, label, season), "B TIME", self.mortality(year, season)[morph]]
            return
        for heading, year in (("", d.first), ("Natural_Mortality_Bmark", d.last), ("Natural_Mortality_endyr", d.last)):
            yield from ["#", heading] * bool(heading)
            yield ["Bio_Pattern Sex Settlement Seas", self.age]
            for (morph, (sex, late, platoon)), season in itertools.product(morphs, self.seasons):
                if platoon == 0:
                    yield [1, sex + 1, late + 1, season + 1, self.mortality(year, season)[morph]]

    def body_weight(self):
        yield ["Morph Yr Seas", self.age]
        for morph, (label, year) in itertools.product(range(len(self.morphs)), self.labelled_years()):
            if self.d.release > 12 or label <= self.d.first or self.changed(year) != self.changed(year - 1):
                yield [morph + 1, label, 1, self.weight(year, 0)[morph]]

    def profile(self):
        old = self.d.release < 10
        catches = [f"{name}({k + 1}){'' if old else 'Dead'}" for k, name in enumerate(self.fleets)]
        yield ["SPRloop Iter", ["Bycatch"] * (not old), "Fmult SPR", catches]
        yield from ["ready for loops"] * (self.d.release == 18)
        for bycatch in (0, 1)[: 1 + (self.d.third_fleet == "bycatch")]:
            for loop, multiplier in [
                (0, 9),
                (1, 0.6 * self.f_msy),
                (1, 0.1 * self.f_msy),
                *[(6, self.f_msy)] * (not old),
            ]:
                _, catch, per_recruit = self.settled(self.at(min(multiplier, 0.9 if self.d.pope else 9), bycatch))
                yield [loop, 1, [bycatch] * (not old), multiplier, per_recruit / self.per_recruit, np.round(catch, 4)]
        yield "Finish SPR/YPR profile"
        yield from [["#value 6 is Fmsy:", self.f_msy]] * (not old)


OLDEST = {" SSB_V": " SPB_V", " SSB_2": " SPB_2", "_unfished": "_Unfished", "Dead_Catch": "TotYield"}
OLDEST |= {"Factor Fleet Yr Seas Sex Morph Label": "factor fleet year seas gender morph label", " Sex ": " Gender "}
OLDEST |= {
    "Fleet_name Yr Seas Time": "Name Yr Seas Yr.frac",
    "Yr SpawnBio exp_recr with_regime": "year spawn_bio exp_recr with_env",
}
"""Today's spellings, and those of 3.30.07."""


def root(falling, low, high, steps):
    for _ in range(steps):
        middle = (low + high) / 2
        low, high = (middle, high) if falling(middle) > 0 else (low, middle)
    return low


def flat(row):
    for item in row:
        yield from flat(item) if isinstance(item, list | tuple | np.ndarray) else [item]


def printed(item):
    return item if isinstance(item, str) else f"{item:.6g}"


SHIPPED = {"first": 1995, "last": 2024, "ages": 13, "pressure": 0.7}

if __name__ == "__main__":
    Assessment(**SHIPPED).write(sys.argv[1])
