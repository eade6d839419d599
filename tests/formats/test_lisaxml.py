import numpy as np
import pytest

from dwd._base.errors import InputError
from dwd._base.settings import IngestSettings
from dwd._formats.detect import read_key, read_recording
from dwd._formats.lisaxml import write_key, write_recording
from dwd._physics.instrument import Instrument
from dwd._prepare.observation import ingest
from tests.support import overlap, random_parameters, shared

INSTRUMENT = Instrument(8.3, 2, 0.4, 1.1, "keplerian", "Taiji")


@pytest.fixture
def data(tmp_path):
    xyz = np.random.default_rng(0).normal(0, 1e-20, size=(3, 1000))
    write_recording(tmp_path / "data.xml", xyz, 15.0, INSTRUMENT)
    return tmp_path / "data.xml", xyz


def edit(path, *changes):
    text = path.read_text()
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    path.write_text(text)


def test_round_trip(data):
    recording = read_recording(data[0])
    assert (recording.instrument, recording.cadence, recording.start) == (INSTRUMENT, 15.0, 0.0)
    assert np.array_equal(np.hstack(list(recording.chunks())), data[1])


def test_big_endian(data):
    path, xyz = data
    np.fromfile(path.with_suffix(".bin")).astype(">f8").tofile(path.with_suffix(".bin"))
    with pytest.raises(InputError, match="byte order"):
        read_recording(path)
    edit(path, ("LittleEndian", "BigEndian"))
    assert np.array_equal(np.hstack(list(read_recording(path).chunks())), xyz)


def test_strain_flavour_gives_the_same_spectrum(tmp_path):
    times, omega, path = 15.0 * np.arange(2**15), 2 * np.pi * 3e-3, tmp_path / "data.xml"
    phases = np.array([[0], [1], [3]])
    write_recording(path, 1e-20 * np.cos(omega * (times + 7.5) + phases), 15.0, INSTRUMENT)
    expected = ingest(read_recording(path), IngestSettings(taper=0.1)).spectrum.values @ [1, 1j]
    np.vstack([times + 7.5, 1e-20 * np.sin(omega * (times + 7.5) + phases) / (2 * 8.3 * omega)]).T.tofile(
        path.with_suffix(".bin")
    )
    edit(path, ("t,Xf,Yf,Zf", "t,Xs,Ys,Zs"), ("FractionalFrequency", "Strain"))
    observation = ingest(read_recording(path), IngestSettings(taper=0.1))
    assert observation.start == 7.5
    assert overlap(observation.spectrum.values @ [1, 1j], expected).real > 0.99999
    assert np.linalg.norm(observation.spectrum) / np.linalg.norm(expected) == pytest.approx(1, abs=1e-3)


def test_a_real_header(tmp_path):
    path = tmp_path / "blind.xml"
    path.write_bytes(shared("data/lisaxml/Challenge-1.2.1_blind.xml").read_bytes())
    with pytest.raises(InputError, match=r"blind\.xml: its stream .*blind-0\.bin is missing"):
        read_recording(path)
    np.column_stack([15.0 * np.arange(2**21), np.ones((2**21, 3))]).tofile(tmp_path / "Challenge-1.2.1_blind-0.bin")
    recording = read_recording(path)
    assert (recording.samples, recording.cadence, recording.instrument.arm_length) == (2**21, 15, 16.6782)


def test_a_real_key_is_read_from_its_bright_table(tmp_path):
    path = tmp_path / "key.xml"
    path.write_bytes(shared("data/lisaxml/challenge2.2-key.xml").read_bytes())
    (tmp_path / "challenge2.2-key-0.txt").write_text("0.003 0.1 0.2 1e-22 0.4 0.5 0.6\n" * 59383)
    key = np.vstack(list(read_key(path)))
    assert key.shape == (59383, 8)
    assert list(key[-1]) == [0.003, 0, 0.1, 0.2, 1e-22, 0.4, 0.5, 0.6]


def test_keys_as_table_and_as_elements(tmp_path):
    parameters, path = random_parameters(np.random.default_rng(1), [1e-3, 2e-3], fdot=1e-17), tmp_path / "key.xml"
    write_key(path, parameters)
    assert np.vstack(list(read_key(path))) == pytest.approx(parameters, rel=1e-14, abs=0)
    with pytest.raises(InputError, match="give it as key="):
        read_recording(path)
    values = {
        "Frequency": 0.002,
        "EclipticLatitude": 1,
        "EclipticLongitude": 2,
        "Amplitude": 3e-22,
        "Inclination": 0.4,
        "Polarization": 0.5,
        "InitialPhase": 0.6,
    }
    params = "".join(f'<Param Name="{name}">\n {value}\n</Param>' for name, value in values.items())
    path.write_text(
        f'<XSIL><XSIL Type="PlaneWave"><Param Name="SourceType"> GalacticBinary </Param>{params}</XSIL></XSIL>'
    )
    assert np.vstack(list(read_key(path))).tolist() == [[0.002, 0, 1, 2, 3e-22, 0.4, 0.5, 0.6]]


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda path: path.unlink(), "No such file"),
        (lambda path: path.write_text(""), "empty"),
        (lambda path: path.write_text("<svg/>"), "not lisaXML"),
        (lambda path: path.write_text(path.read_text()[:300]), "not well-formed"),
        (lambda path: path.with_suffix(".bin").unlink(), "is missing"),
        (lambda path: path.with_suffix(".bin").write_bytes(b"1" * 800), "is short"),
        (lambda path: edit(path, (">1000<", ">1000000000000<")), "claims 1,000,000,000,000 rows"),
        (lambda path: edit(path, (">8.3<", ">long<")), "Armlength is 'long'"),
        (lambda path: edit(path, ("PseudoLISA", "Other")), "no instrument"),
        (lambda path: edit(path, ("<XSIL>", '<!DOCTYPE x [<!ENTITY a "b">]><XSIL>')), "entities"),
    ],
)
def test_bad_files_are_named_in_one_line(data, spoil, cause):
    spoil(data[0])
    with pytest.raises(InputError, match=cause) as caught:
        read_recording(data[0])
    assert str(caught.value).startswith(str(data[0]))
    assert "\n" not in str(caught.value)
