import pytest

from heliowatch.errors import InputError
from heliowatch.stream.kafka_settings import KafkaSettings


def test_kafka_from_variables(monkeypatch):
    given = {"": "kafka://one:1,two", "_PREFIX": "x.", "_TLS": "true", "_USERNAME": "me", "_PASSWORD": "hush"}
    for name, value in given.items():
        monkeypatch.setenv(f"HELIOWATCH_KAFKA{name}", value)
    settings = KafkaSettings.load()
    assert (settings.servers, settings.topic("live")) == (("one:1", "two:9092"), "x.live")
    assert settings.client_options()["security_protocol"] == "SASL_SSL"
    assert "hush" not in repr(settings)


@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [
        ("KAFKA", "", "no Kafka broker"),
        ("KAFKA", "http://host", "not a Kafka address"),
        ("KAFKA", "host:70000", "not a Kafka address"),
        ("KAFKA", "me:hush@host", "HELIOWATCH_KAFKA_USERNAME"),
        ("KAFKA_PREFIX", "a b", "topic prefix"),
        ("KAFKA_USERNAME", "me", "or neither"),
        ("KAFKA_SASL_MECHANISM", "GSSAPI", "use one of PLAIN"),
        ("KAFKA_REPLICATION", "0", "whole number"),
        ("KAFKA_CA_FILE", "no-such.pem", "no-such.pem"),
    ],
)
def test_bad_kafka_settings_name_the_cause(monkeypatch, name, value, cause):
    monkeypatch.setenv("HELIOWATCH_KAFKA", "host")
    monkeypatch.setenv(f"HELIOWATCH_{name}", value)
    with pytest.raises(InputError, match=cause) as raised:
        KafkaSettings.load().client_options()
    assert "hush" not in str(raised.value)
