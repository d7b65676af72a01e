import pytest
from pydantic import ValidationError

from tropostream.records.errors import ConfigError
from tropostream.settings.service import HttpSettings, InfluxSettings, MqttSettings


def test_addresses():
    assert MqttSettings(url="mqtt://broker").address == ("broker", 1883)
    assert MqttSettings(url="mqtts://broker").address == ("broker", 8883)
    assert HttpSettings(listen="[::1]:0").address == ("::1", 0)


@pytest.mark.parametrize(
    ("section", "values", "cause"),
    [
        (MqttSettings, {"url": "mqtt://user:sesame@broker"}, "no credentials"),
        (MqttSettings, {"url": "broker:1883"}, "must be mqtt://"),
        (MqttSettings, {"url": "mqtt://broker:sesame"}, "must be mqtt://"),
        (MqttSettings, {"password": "sesame"}, "needs a username"),
        (MqttSettings, {"ca_file": "ca.pem"}, "mqtts://"),
        (InfluxSettings, {"token": "sesame"}, "give database"),
        (InfluxSettings, {"database": "d", "token": "sesame"}, "go with bucket"),
        (HttpSettings, {"listen": "8080"}, "a host and a port"),
    ],
)
def test_faults_are_explained_without_the_secret(section, values, cause):
    with pytest.raises(ValidationError, match=cause) as caught:
        section(**values)
    assert "sesame" not in str(caught.value)


def test_secrets_are_hidden_and_may_come_from_files(tmp_path):
    assert "sesame" not in repr(InfluxSettings(bucket="b", token="sesame"))
    settings = InfluxSettings(bucket="b", token_file=tmp_path / "token")
    with pytest.raises(ConfigError, match="token_file"):
        settings.read_token()
    settings.token_file.write_bytes(b"\xef\xbb\xbfsesame\r\n")
    assert settings.read_token() == "sesame"
