"""The engine's C interface, against its documented one."""

import numpy as np

from dss_switchopt.adapters.opendss.engine.bulk import Elements, bus_values

from support.engine import SMALL, SOLVE, plain_engine


def test_a_batch_reads_what_the_elements_say_one_by_one(tmp_path):
    (tmp_path / "m.dss").write_text(f"{SMALL}Edit Line.c repair=2\nOpen Line.d 2 1\n{SOLVE}")
    dss = plain_engine(tmp_path / "m.dss")
    lines = Elements(dss, "line")
    one_by_one = [
        (dss.CktElement.Name(), line.Length(), line.LineCode(), (line.Bus1(), line.Bus2()))
        for line in dss.Lines
    ]
    columns = lines.names, lines.numbers("length"), lines.references("linecode")
    assert list(zip(*columns, lines.connections(), strict=True)) == one_by_one
    currents = np.concatenate([dss.CktElement.Currents() for _ in dss.Lines]).view(complex)
    np.testing.assert_allclose(lines.currents(), currents, atol=1e-9)
    assert lines.given("repair").tolist() == [False, False, True, False]
    assert lines.has_open().tolist() == [False, False, False, True]
    np.testing.assert_allclose(bus_values(dss, "kVBase")[:4], 12.47 / 3**0.5)
