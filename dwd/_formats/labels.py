"""What people call the columns of a table of binaries."""

import re

from dwd._formats.table import BRACKETED, Column, Quantity, Vocabulary, simple_name
from dwd._formats.units import conversion

STEADY_QUANTITIES = (
    Quantity("Frequency", "Hz", "f0 f freq", "frequency0 nu"),
    Quantity(
        "FrequencyDerivative", "Hz/s", "fdot f1 dfdt",
        "dotf fdot0 f0dot freqdot frequencydot fderiv freqderiv fdotgw fgwdot",
    ),
    Quantity("EclipticLatitude", "rad", "beta latitude lat", "betasky elat ecllat eclipticlat"),
    Quantity("EclipticLongitude", "rad", "lambda longitude lon", "lam lambd elon elong ecllon eclipticlon long"),
    Quantity("Amplitude", "1", "amp", "a ampl"),
    Quantity("Inclination", "rad", "iota inc incl", "i inclinationangle orbitalinclination"),
    Quantity("Polarization", "rad", "psi polarisation", "pol polarizationangle polarisationangle"),
    Quantity("InitialPhase", "rad", "phi0 phase", "phase0 varphi0"),
)  # fmt: skip
EXTRA_QUANTITIES = (
    Quantity(
        "FrequencySecondDerivative", "Hz/s2", "fddot f2 fdotdot", "ddotf fddot0 f0ddot d2fdt2 freqddot frequencyddot"
    ),
    Quantity("OuterPeriod", "s", "pout pouter", "periodouter p3 thirdbodyperiod"),
    Quantity("OuterDelay", "s", "delayout delayouter", "roemerdelay romerdelay thirdbodydelay"),
    Quantity("OuterPhase", "rad", "phiout phiouter phaseouter", "phaseout phi3 thirdbodyphase"),
)


def _joined(firsts: str, seconds: str) -> str:
    return " ".join(first + second for first in firsts.split() for second in seconds.split())


#: Population codes keep a binary's orbit at its birth beside today's, which has one of these endings.
_TODAY = "f final today now present"
_EQUINOXES = "j j2000 2000 icrs"
_ORBITS = (
    Quantity("WaveFrequency", "Hz", "", "fgw gwfrequency gwfreq freqgw frequencygw gravitationalwavefrequency nugw"),
    Quantity("OrbitalFrequency", "Hz", "", "forb orbfreq freqorb orbitalfreq frequencyorbital forbital nuorb"),
    Quantity(
        "OrbitalPeriod", "s", _joined("porb p pset period", _TODAY),
        "period porb p per p0 pb orbper orbperiod periodorb periodorbital porbital binaryperiod",
    ),
    Quantity("Separation", "m", _joined("sep a", _TODAY), "sep sma semimajor semimajoraxis orbitalseparation aorb"),
    Quantity("PeriodDerivative", "1", "pdot dpdt", "porbdot pdotorb pbdot perioddot dotp orbitalperiodderivative"),
    Quantity("OrbitalFrequencyDerivative", "Hz/s", "forbdot fdotorb"),
    Quantity("CosInclination", "1", "cosinc cosi cosiota cosincl"),
    Quantity(
        "Epoch", "d", "t0 tref pepoch",
        "mjd bjd hjd jd bmjd tzero teclipse tecl tmid tconj ephemeris referenceepoch referencetime "
        + _joined("t0 epoch bjd bmjd", "mjd bjd hjd jd bmjd tdb bjdtdb 0"),
    ),
)  # fmt: skip
_PLACES = (
    Quantity("RightAscension", "rad", "ra", "alpha " + _joined("ra alpha rightascension", _EQUINOXES)),
    Quantity("Declination", "rad", "dec de", "decl delta " + _joined("dec de decl delta declination", _EQUINOXES)),
    Quantity("GalacticLongitude", "rad", "l glon", "gl gall lgal lii gallon gallong galacticlon galacticl"),
    Quantity("GalacticLatitude", "rad", "b glat", "gb galb bgal bii gallat galacticlat galacticb"),
    # GLASS and lisacattools keep the cosine of the ecliptic colatitude. Only beside it is phi the longitude.
    Quantity("SinLatitude", "1", "sinbeta costheta", "coslat sinlat coscolat"),
    Quantity("Phi", "rad"),
    Quantity("Distance", "kpc", "dist dl", "d distsun dsun rrel dhelio luminositydistance heliocentricdistance"),
    *(Quantity(axis.upper(), "kpc", "", f"{axis}gal gal{axis} galactic{axis} pos{axis} {axis}pos") for axis in "xyz"),
    *(Quantity(f"{axis.upper()}_GC", "kpc", f"{axis}gc {axis}gx galactocentric{axis}") for axis in "xyz"),
    *(Quantity(f"{axis.upper()}_Helio", "kpc", f"{axis}helio {axis}rel heliocentric{axis}") for axis in "xyz"),
)
_MASSES = (
    Quantity("Mass1", "solMass", "m1 primarymass", "mprimary massprimary mwd1 maccretor accretormass"),
    Quantity("Mass2", "solMass", "m2 secondarymass", "msecondary masssecondary mwd2 mdonor donormass"),
    Quantity("ChirpMass", "solMass", "mc mchirp", "mch masschirp"),
)
#: Before or after a name, these make it that of its error.
ERROR_WORDS = "e err error errors sigma sig unc uncertainty std sd errlo errhi errlow errup errplus errminus"
#: The quantities whose errors are read.
MEASURED = (
    "Frequency", "WaveFrequency", "OrbitalFrequency", "OrbitalPeriod", "FrequencyDerivative", "PeriodDerivative",
    "OrbitalFrequencyDerivative", "Inclination", "CosInclination",
)  # fmt: skip
#: In brackets, these say nothing that dwd does not assume.
_REMARK = re.compile(r"j ?2000(\.0)?|2000(\.0)?|icrs|fk5|1 ?(σ|sigma)|sexagesimal|decimal", re.IGNORECASE)
#: From the full-width signs of East Asian keyboards to ASCII.
NARROW = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
#: Units that are written onto a name, as in dKpc.
_ENDINGS = ("kpc", "pc", "msun", "rsun", "au", "mhz", "hz", "hours", "days", "min", "sec", "deg", "rad", "hms", "dms")


def _error_of(quantity: Quantity) -> Quantity:
    names = f"{quantity.name.lower()} {quantity.other_names} {quantity.loose_names}"
    return Quantity(
        f"{quantity.name}Error", quantity.unit, "", f"{_joined(ERROR_WORDS, names)} {_joined(names, ERROR_WORDS)}"
    )


class _Labels(Vocabulary):
    def column(self, label: str, unit: str = "") -> Column:
        """Also takes `RA (J2000) [deg]`, `Frequency (orbital, mHz)` and `dKpc`."""
        label = label.translate(NARROW)
        name = BRACKETED.sub("", label).strip()
        if name and name != label.strip() and self.quantity(name):
            return self._with_brackets(name, ["".join(groups) for groups in BRACKETED.findall(label)], unit)
        column = super().column(label, unit)
        for ending in () if self.quantity(column.name) else _ENDINGS:
            start, end = column.name[: -len(ending)], column.name[-len(ending) :]
            if end.lower() == ending and (known := self.quantity(start)) and conversion(end, known.unit):
                return Column(start, end)
        return column

    def _with_brackets(self, name: str, brackets: list[str], unit: str) -> Column:
        stated = []
        for bracket in brackets:
            parts = [part.strip() for part in re.split("[,;]", bracket)]
            for part in (part for part in parts if part and not _REMARK.fullmatch(part)):
                if len(part) > 1 and simple_name(part) and self.quantity(f"{name} {part}"):
                    name = f"{name} {part}"
                else:
                    stated.append(part)
                    break  # what follows a unit is a remark
        return Column(name, " ".join(stated) or unit)


_VALUES = (*STEADY_QUANTITIES, *EXTRA_QUANTITIES, *_ORBITS, *_PLACES, *_MASSES)
#: All that a key, a population or a table of known binaries may hold in numbers.
BINARIES = _Labels(*_VALUES, *(_error_of(each) for each in _VALUES if each.name in MEASURED))
#: Columns of names, the best first.
NAMES = (
    "name", "sourcename", "objectname", "starname", "targetname", "systemname", "source", "object", "star", "target",
    "system", "binary", "designation", "identifier", "mainid", "uniqueid", "id", "sourceid", "objid", "label",
)  # fmt: skip
