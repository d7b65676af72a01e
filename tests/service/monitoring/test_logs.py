import json
import logging

from tropostream.service.monitoring.logs import JsonFormatter, TextFormatter


def test_outside_text_stays_on_its_line():
    topic = "a\nb\x1b[2J\u2028"
    record = logging.makeLogRecord({"msg": "dead letter", "levelname": "WARNING", "topic": topic})
    assert json.loads(JsonFormatter().format(record))["topic"] == topic
    assert JsonFormatter().format(record).isprintable()
    assert TextFormatter().format(record).isprintable()
