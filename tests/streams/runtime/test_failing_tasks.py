import asyncio

from crowdshift.streams.runtime.failing_tasks import FailingTasks, failing_tasks_gauge


def test_a_task_has_one_log_line_and_a_series_while_it_fails(caplog):
    now = [0.0]
    tasks = FailingTasks(lambda: now[0])

    def series():
        samples = failing_tasks_gauge(tasks).samples
        return [each.value for each in samples if each.labels == {"task": "sweep"}]

    for _ in range(3):
        with tasks.trying("sweep", OSError):
            raise OSError("no room")
        now[0] += 10
    assert series() == [30]
    assert caplog.text.count("cannot sweep (no room)") == 1
    with tasks.trying("sweep", OSError):
        pass
    assert series() == []


def test_a_task_that_dies_unawaited_is_reported(caplog):
    tasks = FailingTasks()

    async def sweep():
        raise KeyError("broom")

    async def run():
        tasks.watch("sweep", running := asyncio.create_task(sweep()))
        await asyncio.wait([running])

    asyncio.run(run())
    assert list(tasks.durations()) == ["sweep"]
    assert tasks.fault("liveness", -1) == "cannot sweep ('broom')"
    assert "cannot sweep until a restart" in caplog.text
