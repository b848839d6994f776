import subprocess

from heliowatch.demo import story
from heliowatch.demo.playing import running_demo
from heliowatch.engine.warm_up import warm_up
from tests.service.harness import heliowatch


async def test_without_the_plants_data_a_synthetic_plant_stands_in(tmp_path, monkeypatch):
    monkeypatch.setattr(story, "find_spec", lambda name: None)
    async with running_demo(tmp_path) as server:
        store = server.service.store
        assert "synthetic" in server.service.notice
        assert store.alerts(sensor="ghi", state="open")["kind"].to_pylist() == ["dead"]
        ghi = store.latest().to_pylist()[0]
        assert ghi["channel"] == "ghi" and ghi["source"] != "measured" and ghi["value"] > 0


def test_without_a_terminal_the_demo_tells_its_story_and_exits():
    warm_up()  # so that the process finds the kernels in the cache
    done = subprocess.run(**heliowatch("demo", "--port", 0), capture_output=True)
    assert done.returncode == 0, done.stderr
    told = done.stdout
    assert "CC BY-SA 4.0" in told and "Console: http://127.0.0.1:" in told
    raised = [line for line in told.splitlines() if "CRITICAL" in line and "condat ghi" in line]
    # In CEST it sticks at 05:18 and dies at 10:43.
    assert "2020-10-05 05:18" < raised[0] < "2020-10-05 06:18" and raised[0].endswith("stuck")
    assert "2020-10-07 10:43" < raised[-1] < "2020-10-07 11:43" and raised[-1].endswith("dead")
    assert " 0 missing" in told.partition("Summary")[2]
