import pytest
from pytest import approx

from shared.errors import InputError
from supplier_service.plant.file import read_plant


@pytest.fixture
def plant(tmp_path):
    def plant(capacity):
        (tmp_path / "logs").mkdir()
        rows = (f"{day}.03.2024;{731 * (day % 4 > 0)};{day % 3};0\n" for day in range(1, 29))
        (tmp_path / "logs" / "output.csv").write_text("Tag;Presse;Ofen;Neu\n" + "".join(rows))
        path = tmp_path / "plant.toml"
        path.write_text(f'[[stages]]\nname = "secret"\nholding_cost = 1\ncapacity = {capacity}\n')
        return read_plant(path)

    return plant


def test_a_history_beside_the_plant_file_is_fitted_and_told_without_secrets(plant, capsys):
    loaded = plant('{ history = "logs/output.csv", column = "presse" }')
    (stage,) = loaded.plant.stages
    assert stage.capacity.levels == (0, 731)
    assert stage.capacity.mean == approx(731 * 3 / 4)
    assert capsys.readouterr() == ("", "")
    told = " ".join([*loaded.notes, *loaded.warnings])
    assert 'Read "Presse"' in told
    assert "28 days, 2024-03-01 to 2024-03-28" in told
    assert "The history is short" in told
    assert not any(secret in told for secret in ('"secret"', " 731", " 548"))


@pytest.mark.parametrize(
    ("capacity", "cause"),
    [
        ('{ history = "logs/output.csv" }', "choose with capacity.column"),
        ('{ history = "logs/output.csv", date_column = "x" }', "for capacity.date_column;"),
        ('{ history = "logs/output.csv", column = "Neu" }', "shows no output"),
        ('{ history = "logs/output.csv", colum = "Ofen" }', "capacity.colum is an unknown key"),
        ('{ history = "missing.csv" }', "missing.csv: there is no such file"),
        ('{ history = "logs" }', "logs: "),
        ("{ history = 3 }", "capacity.history must be text"),
    ],
)
def test_a_faulty_history_names_the_stage_and_the_key(plant, capacity, cause):
    with pytest.raises(InputError, match=f'stage "secret"[:,] .*{cause}'):
        plant(capacity)
