import sys

from marketcore.domain.imports import deferring


def test_a_deferred_module_loads_on_first_use(tmp_path, monkeypatch):
    (tmp_path / "heavy_part.py").write_text("ANSWER = 42\n")
    (tmp_path / "its_user.py").write_text("import heavy_part\n")
    monkeypatch.syspath_prepend(tmp_path)
    with deferring("heavy_part"):
        import its_user
    assert "heavy_part" not in sys.modules
    assert its_user.heavy_part.ANSWER == 42
    assert sys.modules.pop("heavy_part").ANSWER == 42
    del sys.modules["its_user"]
