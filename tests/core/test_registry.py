from rflab.core.registry import Registry


def test_another_file_of_the_same_name_hides_nothing(tmp_path, monkeypatch):
    for folder in ("before", "family", "later"):
        (tmp_path / "things" / folder).mkdir(parents=True)
        (tmp_path / "things" / folder / "gain.py").write_text("def helper(): pass\n")
    (tmp_path / "things" / "family" / "gain.py").write_text("class Gain(int):\n    name = 'gain'\n")
    monkeypatch.syspath_prepend(tmp_path)
    registry = Registry("thing", int, "things", "things")
    assert registry.get("gain").__module__ == "things.family.gain" and registry.names() == ["gain"]
