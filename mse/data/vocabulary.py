"""The words by which columns and rows are known, in English, Spanish, French and Portuguese."""


def vocabulary(text: str) -> frozenset[str]:
    """Return the set of names in a comma-separated text. They must be spelt as `mse.data.names.key` writes them."""
    return frozenset(name.strip() for name in text.split(","))


YEAR = vocabulary(
    "year, years, yr, yrs, yyyy, ano, anos, anio, anno, annee, annees, an, fishing year, calendar year, data year,"
    "catch year, ano de pesca, annee de peche"
)
PERIOD = vocabulary("season, fishing season, temporada, saison, safra, campana, campagne, time, period, date, y")
MOMENT = vocabulary("time, timing, date, fecha, season, temporada, saison")
"""Words that say when something was measured, other than those for a year."""
CATCH = vocabulary(
    "catch, catches, landings, landing, yield, harvest, removals, captura, capturas, capture, captures, prise, prises,"
    "desembarque, desembarques, desembarco, desembarcos, descargas, debarquement, debarquements,"
    "landed, retained"
)
EFFORT = vocabulary("effort, efforts, esfuerzo, esforco")
INDEX = vocabulary(
    "cpue, lpue, pue, cpua, index, indices, indice, abundance, abundancia, abondance, survey, rendimiento, rendement,"
    "rendimento"
)
WHOLE_NAMES = {
    "catch": vocabulary("c, ct, obs c, obsc, tonnes, tons, toneladas"),
    "effort": vocabulary(
        "e, obs e, obse, days, days fished, fishing days, days at sea, boat days, vessel days, hours, hours fished,"
        "hooks, trips, dias, dias de pesca, jours, jours de peche, jours de mer"
    ),
    "index": vocabulary("i, obs i, obsi, bt"),
}
RATE = vocabulary("rate, rates, per, por, par, tasa, taxa, taux")
YEARLY = vocabulary("year, yr, y, a, an, ano, annee, annum")
UNIT = vocabulary("unit, units, unidad, unidades, unidade, unite, unites")
STOCK = vocabulary("stock, stocks, stockid, fishstock, estoque, species, especie, especies, espece, especes, spp")
AREA = vocabulary(
    "division, divisao, area, subarea, region, regiao, zone, zona, population, poblacion, fishery, pesqueria,"
    "pecherie, pescaria, name, nombre, nom, nome"
)
FISHERY = vocabulary("fishery, pesqueria, pecherie, pescaria")
ERROR = vocabulary("se, sd, stdev, stderr, error, err, sem, rse, pse, sigma")
LOG_ERROR = vocabulary("logse, logsd, sdlog, selog")
KEPT = vocabulary("landed, retained")
LANDINGS = KEPT | vocabulary(
    "landings, landing, desembarque, desembarques, desembarco, desembarcos, descargas, debarquement, debarquements"
)
DISCARDS = vocabulary("discards, discard, discarded, descartes, descarte, rejets, rejet, rejeicoes, devolucoes")
TONNES = vocabulary("t, mt, tonne, tonnes, metric tons, toneladas")
BIOMASS = vocabulary("biomass, biomasa, biomasse, biomassa, ssb, tsb, density, densidad, densite, densidade")
AMOUNT = vocabulary("value, values, valor, valeur, obs, qty, quantity, amount, weight, cantidad, quantite, peso, poids")
MASS = vocabulary("t, mt, kt, kg, lb, lbs, tonnes, tons, toneladas, tonne, ton, pounds, tlw")
MASS_UNITS = vocabulary("pounds, lbs, kg, kilos, kilograms, metric tons, metric tonnes, live pounds, landed pounds")
"""Whole names of a column that say only the unit of its weights."""
TIME = vocabulary("h, hours, days, hooks, trips, dias, jours")
TOTALS = vocabulary("total, totals, totales, totais, totaux, totale, tot, sum, suma, soma, somme, subtotal, all")
WHOLES = vocabulary("combined, world, international, overall, todos, todas")
"""Words that mean the total only where they stand alone."""
AVERAGES = vocabulary("mean, average, avg, median, media, promedio, moyenne, min, max, minimum, maximum")
CODES = vocabulary("asfis, common, scientific, fish, un, iso, alpha, 2, 3, fao, ices, nafo, samp, spc")
"""Words that say how a column of labels is coded."""
ROW_NAMES = vocabulary(", x, 1, v 1, unnamed 0, row names, rownames, rowname, rn, index")
"""What R and pandas call a column that had no name."""
FILLER = vocabulary(
    "of, the, in, and, de, del, des, du, da, do, la, en, grand, annual, anual, annuel, yearly, year, yr, metric, live,"
    "weight, thousand, thousands, obs, observed, data, dead, code, name, grp, group, id, key, label, major, fishing"
)

VARIANT = vocabulary(
    "lower, upper, low, high, lo, hi, lcl, ucl, lci, uci, ci, lwr, upr, lcb, ucb, inf, sup, inferior, superior, bound,"
    "min, max, pred, predicted, fitted, smoothed, forecast, projected, percentile, quantile, baja, alta, bajo, alto"
)
"""Words of another version of a series: a bound, a scenario or a model's value."""
SCENARIO = vocabulary(
    "base, baseline, alt, alternative, scenario, escenario, run, old, new, revised, original, previous, official,"
    "reported, estimated, corrected, adjusted, reconstructed, version, sensitivity, incl, including, excl, excluding"
)
SOMETHING_ELSE = vocabulary(
    "price, precio, prix, preco, value, valor, valeur, revenue, cost, usd, eur, limit, tac, tacs, quota, quotas, cuota,"
    "cota, advice, advised, agreed, recommended, abc, acl, ofl, target, allocation, allowable, msy, cumulative,"
    "acumulada, log, ln, var, variance, residual, residuals, recruitment, recruit, recruits, reclutamiento,"
    "recrutement, age, length, nao, enso, soi, pdo, sst, temperature, temp, temperatura, salinity, oxygen, upwelling,"
    "climate, depth, profundidad, profondeur, profundidade, lat, lon, latitude, longitude, note, notes, comment,"
    "comments, source, flag, type, id, month, mes, mois, timing, time, date, fecha, doy, julian, duration, vuln,"
    "percent, pct, share, proportion, prop, fraction, coverage, change, by, description, assessment, catchability,"
    "stdevfac, weighting, decade, sample, samples, sampled, nobs, mortality,"
    "start, end, speed, distance, positive, zeros, dollars, euros, tsn"
)
SAMPLING = vocabulary(
    "stations, station, hauls, tows, sets, records, vessels, boats, strata, transects, observations, week,"
    "nstations, nhauls, ntows, lances, estaciones, estacoes, traits, muestras, amostras, barcos, navires"
)
"""Words for how a series was sampled, unless they are the unit of a rate."""
MEASURE = vocabulary(
    "std, stand, standardised, standardized, nominal, relative, rel, mean, geom, glm, gam, vast, estimate, est, stock,"
    "scaled, combined, exploitable, spawning, adult, acoustic, acustica, acoustique, aerial, egg, larval, research,"
    "scientific, fishery, relativa, estandarizada, campana, campagne, effort, unit, hour, tow, haul, bottom"
)
"""Words that say what sort of index it is."""

SEASONS = vocabulary("quarter, qtr, q, trimestre, month, mes, mois, semester, semestre, half, week, season, period")
DIMENSIONS = vocabulary(
    "fleet, fleets, flota, frota, flotte, flottille, gear, gears, arte, artes, engin, engins, metier, country,"
    "countries, pais, paises, pays, nation, flag, party, bandera, pavillon, state, sector, secteur, mode, port, puerto,"
    "porto, vessel, category, disposition"
)
"""Headings of a column whose rows are parts of one catch."""
_ANY_FISHERY = (
    "recreational, rec, sport, artisanal, artesanal, industrial, subsistence, recreativa, charter, foreign, domestic,"
    "scale,"
)
PARTS = {
    "gear": vocabulary(
        _ANY_FISHERY + "trawl, trawls, trawler, trawlers, otter, beam, gillnet, gillnets, gill, net, nets, driftnet,"
        "trammel, longline, longlines, longliners, line, lines, handline, hook, troll, jig, pole, baitboat, seine,"
        "seines, seiners, purse, trap, traps, pot, pots, creel, dredge, harpoon, dive, pelagic, demersal, midwater,"
        "bottom, arrastre, palangre, cerco, enmalle, nasas, volanta, espinel, chalut, chalutiers, filet, filets, senne,"
        "casier, casiers, ligne, drague, arrasto, emalhar, espinhel, covos, ll, ps, bb, gn, hl, tw, tr, tp, rr, otb,"
        "otm, ptb, tbb, gns, gtr, lls, lld, fpo, ssc, sdn, hkl, twl, fleet, flota, frota, flotte, flottille, gear,"
        "arte, engin, metier"
    ),
    "sector": vocabulary(_ANY_FISHERY + "commercial, comm, com, comercial, commerciale, sector"),
    "country": vocabulary(
        "country, pais, pays, spain, espana, espagne, portugal, france, francia, italy, greece, malta, croatia, turkey,"
        "uk, kingdom, england, scotland, wales, ireland, iceland, norway, sweden, denmark, finland, germany, poland,"
        "netherlands, belgium, estonia, latvia, lithuania, russia, ussr, faroe, faroes, greenland, morocco, algeria,"
        "tunisia, libya, egypt, mauritania, senegal, ghana, angola, namibia, africa, canada, usa, us, states, mexico,"
        "cuba, panama, venezuela, brazil, brasil, uruguay, argentina, chile, peru, ecuador, colombia, japan, china,"
        "taiwan, taipei, korea, indonesia, philippines, thailand, vietnam, malaysia, india, iran, lanka, australia,"
        "zealand, united, republic, islands, federation,"
        "esp, spa, prt, por, fra, ita, gbr, irl, isl, nor, swe, dnk, deu, nld, bel, pol, rus, fro, can, mex,"
        "ven, bra, ury, uru, arg, chl, jpn, jap, chn, twn, tai, kor, idn, aus, nzl, zaf, nam, sen, gha, es, pt, fr"
    ),
    "region": vocabulary(
        "north, south, east, west, northern, southern, eastern, western, central, inshore, offshore, coastal, norte,"
        "sur, sul, este, oeste, nord, sud, ouest"
    ),
    "season": vocabulary(
        "q, quarter, qtr, trimestre, spring, summer, autumn, fall, winter, primavera, verano, otono, invierno, jan,"
        "feb, mar, apr, may, jun, jul, aug, sep, oct, nov, dec, january, february, march, april, june, july, august,"
        "september, october, november, december"
    ),
}
"""Names of the parts into which a catch is split, for each way of splitting it."""
REMAINDER = vocabulary("other, others, otros, otras, outros, outras, autres, misc, unknown, unallocated, nei, oth")
