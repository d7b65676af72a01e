from tests.service import rig
from tropostream.service.connections.mqtt import Delivery
from tropostream.service.ingest.admission import Admission
from tropostream.service.monitoring.status import Status
from tropostream.service.storage import journal
from tropostream.service.storage.database import Database
from tropostream.settings.estimation import EpochSettings


async def test_each_message_goes_to_the_first_new_epoch_that_ends_at_or_after_it(tmp_path):
    def ends_s(*epochs):
        return [int(rig.at(epoch).timestamp()) for epoch in epochs]

    sent = [Delivery(*rig.zenith("AAAA", epoch)) for epoch in (0, 1, 1.001, 2, 3.5, 4.001)]
    admission = Admission({"AAAA"}, EpochSettings())
    async with Database(tmp_path, Status()) as database:
        await database.transact(admission.admit, sent, *ends_s(9))
        await database.transact(journal.close_epochs, ends_s(0, 1, 2, 4))
        taken = await database.transact(
            lambda db: [end_s for (end_s,) in db.execute("SELECT epoch_s FROM takings ORDER BY message_id")]
        )
    assert taken == [*ends_s(0, 1, 2, 2, 4), None]
