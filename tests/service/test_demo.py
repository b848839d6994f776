from heliowatch.demo import story
from heliowatch.demo.playing import running_demo


async def test_without_the_plants_data_a_synthetic_plant_stands_in(tmp_path, monkeypatch):
    monkeypatch.setattr(story, "find_spec", lambda name: None)
    async with running_demo(tmp_path) as server:
        store = server.service.store
        assert "synthetic" in server.service.notice
        assert store.alerts(sensor="ghi", state="open")["kind"].to_pylist() == ["dead"]
        ghi = store.latest().to_pylist()[0]
        assert ghi["channel"] == "ghi" and ghi["source"] != "measured" and ghi["value"] > 0
