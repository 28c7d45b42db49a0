import asyncio
from threading import Event

import pytest

from fleetrul.errors import UnavailableError
from fleetrul.service.queues import Allowance, GroupCommit


def test_a_hung_commit_refuses_its_group_and_those_behind_it_which_are_never_written():
    began, freed, written = Event(), Event(), []

    def commit(items):
        began.set()
        freed.wait(60)
        written.extend(items)
        return items

    async def run():
        first = asyncio.create_task(commits.submit("in hand"))
        await asyncio.to_thread(began.wait, 60)
        for refused in (commits.submit("behind"), first, commits.submit("after both")):
            with pytest.raises(UnavailableError, match="not done within"):
                await refused
        freed.set()
        commits._patience = 60
        return await commits.submit("next")

    commits = GroupCommit(commit, Allowance(2, "requests"), patience=0.05)
    assert asyncio.run(run()) == "next"
    commits.close()
    assert written == ["in hand", "next"]
