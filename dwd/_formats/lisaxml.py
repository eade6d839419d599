"""lisaXML, the format of the Mock LISA Data Challenges: a header, with its data in streams beside it."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree, ParseError, SubElement, indent

import numpy as np
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from dwd._base.arrays import Floats
from dwd._base.atomic import atomic
from dwd._base.errors import InputError
from dwd._formats.encoding import decode
from dwd._formats.keys import IS_A_KEY, SOURCES, KeyPiece, source_pieces
from dwd._formats.rows import from_array
from dwd._formats.table import Column, Table
from dwd._formats.text import TextTable
from dwd._formats.units import conversion
from dwd._physics.bends import ALL_COLUMNS, EXTRA_COLUMNS
from dwd._physics.constants import LIGHT_SPEED, YEAR
from dwd._physics.instrument import Instrument
from dwd._physics.parameters import COLUMNS, FDOT
from dwd._prepare.long_arrays import blocks
from dwd._prepare.recording import Recording, check_size

_LARGEST_HEADER = 2**28  # bytes; a key of 300,000 PlaneWave elements fits


class Document:
    """A parsed header, with look-ups whose errors name the file."""

    def __init__(self, path: Path) -> None:
        self.path = path
        if path.stat().st_size > _LARGEST_HEADER:
            raise self.error(f"larger than the {_LARGEST_HEADER >> 20} MB allowed for a lisaXML header")
        try:
            # Decoded here, as editors change the encoding and not its declaration. The DTD is never fetched.
            self.root: Element = fromstring(decode(path.read_bytes()).strip())
        except DefusedXmlException:
            raise self.error("it declares XML entities, which lisaXML does not use and dwd does not expand") from None
        except (ParseError, LookupError, ValueError) as error:
            raise self.error(f"not well-formed XML ({error})") from None
        if self.root.tag != "XSIL":
            raise self.error(f"not lisaXML: its root element is <{self.root.tag}>, not <XSIL>")

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.path}: {cause}")

    def sections(self, kind: str, within: Element | None = None) -> list[Element]:
        return [
            element for element in (self.root if within is None else within).iter("XSIL") if element.get("Type") == kind
        ]

    def text(self, element: Element, name: str, tag: str = "Param") -> str | None:
        child = element.find(f"{tag}[@Name='{name}']")
        return None if child is None else (child.text or "").strip()

    def number(self, element: Element, name: str, default: float | None = None, tag: str = "Param") -> float:
        text = self.text(element, name, tag)
        if text is None:
            if default is None:
                raise self.error(f"{element.get('Name', element.tag)} has no {name}")
            return default
        try:
            value = float(text)
        except ValueError:
            value = np.nan
        if not np.isfinite(value):
            raise self.error(f"{name} is {text[:40]!r}, not a finite number")
        return value

    def unit(self, element: Element, name: str) -> str:
        child = element.find(f"Param[@Name='{name}']")
        return "" if child is None else child.get("Unit", "")

    def quantity(self, element: Element, name: str, unit: str, default: float | None = None) -> float:
        if (factor := conversion(self.unit(element, name), unit)) is None:
            raise self.error(f"{name} is in {self.unit(element, name)!r}, which dwd cannot convert to {unit}")
        return factor * self.number(element, name, default)

    def stream(self, element: Element) -> tuple[Element, Path | None]:
        """The element's stream, and its file unless the content is inline."""
        stream = element.find("Stream")
        if stream is None:
            raise self.error(f"{element.get('Name', element.tag)} has no Stream")
        if stream.get("Type") == "Local":
            return stream, None
        path = self.path.parent / (stream.text or "").strip()
        if not path.is_file():
            raise self.error(f"its stream {path} is missing")
        return stream, path


def _instrument(document: Document) -> Instrument:
    found = document.sections("PseudoLISA")
    if not found:
        raise document.error("it describes no instrument (no PseudoLISA section)")
    lisa = found[0]
    is_light_time = conversion(document.unit(lisa, "Armlength"), "s")
    arm = document.quantity(lisa, "Armlength", "s" if is_light_time else "m") / (1 if is_light_time else LIGHT_SPEED)
    if arm <= 0:
        raise document.error(f"Armlength is {arm:g}, not a positive length")
    position, rotation = (document.quantity(lisa, name, "rad", 0) for name in ("InitialPosition", "InitialRotation"))
    position += 2 * np.pi * document.quantity(lisa, "TimeOffset", "s", 0) / YEAR
    # The generation, orbits, noise and period are the simulator's additions to the format.
    return Instrument(
        arm, int(document.number(lisa, "TDIGeneration", 1)), position, rotation,
        document.text(lisa, "Orbits") or "analytic", document.text(lisa, "NoiseLevels") or "MLDC",
        document.quantity(lisa, "Period", "s", Instrument.period),
    )  # fmt: skip


def _tdi_array(document: Document) -> tuple[Element, list[int], bool]:
    """The array of t, X, Y, Z, where those columns are in it, and whether it holds strain."""
    for observable in document.sections("TDIObservable"):
        for array in observable.iter("Array"):
            names = [name.strip() for name in (array.get("Name") or observable.get("Name", "")).split(",")]
            for suffix in ("f", "s", ""):
                wanted = ["t", *(channel + suffix for channel in "XYZ")]
                if set(wanted) <= set(names):
                    is_strain = suffix == "s" or document.text(observable, "DataType") == "Strain"
                    return array, [names.index(name) for name in wanted], is_strain
    if document.sections("SourceData"):
        raise document.error(IS_A_KEY)
    raise document.error("it holds no TDI time series with t, X, Y and Z")


def read_recording(path: Path) -> Recording:
    document = Document(path)
    array, columns, is_strain = _tdi_array(document)
    rows, width = (int(document.number(array, name, tag="Dim")) for name in ("Length", "Records"))
    stream, data_path = document.stream(array)
    encoding = stream.get("Encoding", "")
    if data_path is None or "Binary" not in encoding:
        raise document.error(f"its stream is {encoding or 'unlabelled'}; only binary streams in a file are read")
    if rows < 2 or width <= max(columns):
        raise document.error(f"its array of {rows} × {width} is too small to hold t, X, Y and Z")
    dtype = np.dtype(">f8" if "BigEndian" in encoding else "<f8")
    check_size(str(path), rows)
    size, needed = data_path.stat().st_size, rows * width * dtype.itemsize
    if size < needed:
        raise document.error(f"its stream {data_path} is short: {size:,} bytes, where {rows:,} rows need {needed:,}")

    def read(first: int, last: int) -> Floats:
        values = np.fromfile(data_path, dtype, (last - first) * width, offset=first * width * dtype.itemsize)
        return values.reshape(-1, width)[:, columns].T.astype(float)

    # The time column is trusted over TimeOffset, which is wrong in the strain flavour.
    second_time = abs(read(1, 2)[0, 0])
    if not (1e-3 < second_time < 1e12 or second_time == 0):
        raise document.error(f"its second time is {second_time:g} s; is the byte order {encoding} right?")
    name = f"lisaXML, {'strain' if is_strain else 'fractional frequency'}"
    recording = from_array(str(path), name, _instrument(document), rows, read)
    return replace(recording, unit="strain" if is_strain else "fractional", streams=(data_path,))


def _binaries(document: Document, kind: str) -> list[Element]:
    return [item for item in document.sections(kind) if document.text(item, "SourceType") in (None, "GalacticBinary")]


def _tables(document: Document) -> list[Element]:
    """Where a table has a "-bright" extract beside it, the extract alone is taken.

    The full table repeats those rows among tens of millions that no search can see.
    """
    sections = _binaries(document, "PlaneWaveTable")
    names = {section.get("Name") for section in sections}
    return [
        table for section in sections if f"{section.get('Name')}-bright" not in names for table in section.iter("Table")
    ]


def read_key(path: Path, notes: list[str]) -> Iterator[KeyPiece]:
    """The Galactic binaries of a key."""
    document = Document(path)
    waves, tables = _binaries(document, "PlaneWave"), _tables(document)
    if not waves and not tables:
        raise document.error("it lists no Galactic binaries")
    rows = [
        [
            document.quantity(wave, name, unit, 0 if name in (COLUMNS[FDOT], *EXTRA_COLUMNS) else None)
            for name, unit, *_ in SOURCES.quantities
        ]
        for wave in waves
    ]
    values = np.reshape(rows, (-1, len(ALL_COLUMNS)))
    listed = Table(path, list(map(Column, ALL_COLUMNS)), len(ALL_COLUMNS), lambda places: iter([values[:, places]]))
    yield from (KeyPiece(piece, "MLDC", 0.0) for piece in source_pieces(listed) if len(piece) or not tables)
    for table in tables:
        yield from (KeyPiece(piece, "MLDC", 0.0) for piece in _table_pieces(document, table, notes))
    if others := len(document.sections("PlaneWave")) - len(waves):
        notes.append(f"sources that are no Galactic binaries, and left out: {others:,}")


def key_streams(path: Path) -> list[Path]:
    """The other files that `read_key` reads."""
    document = Document(path)
    return [stream for table in _tables(document) if (stream := document.stream(table)[1])]


def _table_pieces(document: Document, table: Element, notes: list[str]) -> Iterator[Floats]:
    names = [Column(column.get("Name", ""), column.get("Unit", "")) for column in table.iter("Column")]
    stream, path = document.stream(table)
    expected, seen = int(document.number(table, "Length", tag="Dim")), 0
    if expected == 0:
        return
    if "Binary" in stream.get("Encoding", "") or path is None:
        raise document.error("its table of sources must be a text stream in a file")
    text = TextTable(path, SOURCES)
    if text.width != len(names):
        raise document.error(f"it names {len(names)} columns, but its stream {path} has {text.width}")
    text.columns = names
    for piece in source_pieces(text):
        seen += len(piece)
        yield piece
    notes += text.notes
    if seen < expected:
        raise document.error(f"its stream {path} is short: {seen:,} rows of {expected:,}")


def _add(parent: Element, tag: str, text: object = None, **attributes: str) -> Element:
    child = SubElement(parent, tag, attributes)
    child.text = None if text is None else str(text)
    return child


def _add_stream(parent: Element, shape: tuple[int, ...], encoding: str, path: Path) -> None:
    _add(parent, "Dim", shape[0], Name="Length")
    _add(parent, "Dim", shape[1], Name="Records")
    _add(parent, "Stream", path.name, Type="Remote", Encoding=encoding)


def _write(root: Element, path: Path) -> None:
    indent(root)
    with atomic(path) as scratch:
        ElementTree(root).write(scratch, encoding="utf-8", xml_declaration=True)


def write_recording(path: Path, xyz: Floats, cadence: float, instrument: Instrument) -> None:
    """Write X, Y, Z (3, n) in fractional frequency, from t = 0, with the stream in `path`.bin."""
    samples, stream = xyz.shape[1], path.with_suffix(".bin")
    with atomic(stream) as scratch, open(scratch, "wb") as file:
        for rows in blocks(samples):
            file.write(np.column_stack([cadence * np.arange(rows.start, rows.stop), *xyz[:, rows]]).astype("<f8").data)
    root, names = Element("XSIL"), "t,Xf,Yf,Zf"
    lisa = _add(_add(root, "XSIL", Type="LISAData"), "XSIL", Name="LISA", Type="PseudoLISA")
    _add(lisa, "Param", instrument.initial_position, Name="InitialPosition", Unit="Radian")
    _add(lisa, "Param", instrument.initial_rotation, Name="InitialRotation", Unit="Radian")
    _add(lisa, "Param", instrument.arm_length, Name="Armlength", Unit="Second")
    if instrument.spin:
        _add(lisa, "Param", instrument.period, Name="Period", Unit="Second")
    for name, value in (
        ("TDIGeneration", instrument.generation),
        ("Orbits", instrument.orbits),
        ("NoiseLevels", instrument.noise),
    ):
        _add(lisa, "Param", value, Name=name)
    observable = _add(_add(root, "XSIL", Type="TDIData"), "XSIL", Name=names, Type="TDIObservable")
    _add(observable, "Param", "FractionalFrequency", Name="DataType")
    series = _add(observable, "XSIL", Name=names, Type="TimeSeries")
    for name, seconds in (("TimeOffset", 0), ("Cadence", cadence), ("Duration", cadence * samples)):
        _add(series, "Param", seconds, Name=name, Unit="Second")
    _add_stream(_add(series, "Array", Name=names, Type="double"), (samples, 4), "Binary,LittleEndian", stream)
    _write(root, path)


def write_key(path: Path, parameters: Floats) -> None:
    """Write parameters (n, 8) or (n, 12) as a key, with the table in `path`.txt."""
    with atomic(path.with_suffix(".txt")) as scratch:
        np.savetxt(scratch, parameters, fmt="%.17g")
    write_key_header(path, parameters.shape)


def write_key_header(path: Path, shape: tuple[int, ...]) -> None:
    """For the table of this shape in `path`.txt."""
    root = Element("XSIL")
    sources = _add(_add(root, "XSIL", Type="SourceData"), "XSIL", Name="Galaxy", Type="PlaneWaveTable")
    _add(sources, "Param", "GalacticBinary", Name="SourceType")
    table = _add(sources, "Table")
    for name in ALL_COLUMNS[: shape[1]]:
        _add(table, "Column", Name=name, Type="double")
    _add_stream(table, shape, "Text", path.with_suffix(".txt"))
    _write(root, path)
