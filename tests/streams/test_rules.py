import pickle
import random
from types import SimpleNamespace

import pytest

from crowdshift.configuration import Configuration
from crowdshift.streams.errors import InputError
from crowdshift.streams.rules import Rules
from crowdshift.streams.settings import EngineSettings

SECRET = "slack://T0/B0/hunter2"


def wanted(**rule):
    own = Rules.of([{"keys": "a", **rule}]).for_key("a")
    return {
        f"{severity} {direction}"
        for severity in ("major", "minor")
        for direction in ("worse", "better", "neutral")
        if own.wants(SimpleNamespace(severity=severity, direction=direction))
    }


def test_a_rule_wants_major_incidents_unless_it_says_otherwise():
    assert wanted() == wanted(direction="any") == {"major worse", "major better", "major neutral"}
    assert wanted(direction="worse", least_severity="minor") == {"major worse", "minor worse"}
    assert wanted(direction=["worse", "neutral"]) == {"major worse", "major neutral"}
    assert wanted(direction=[]) == set()


def matches(glob, key):
    if not glob:
        return not key
    if glob[0] == "*":
        return any(matches(glob[1:], key[start:]) for start in range(len(key) + 1))
    return bool(key) and glob[0] in ("?", key[0]) and matches(glob[1:], key[1:])


def test_each_setting_comes_from_the_last_matching_rule_that_has_it():
    draw = random.Random(0)

    def text(letters):
        return "".join(draw.choices(letters, k=draw.randint(1, 4)))

    named = 0
    for _ in range(150):
        tables = [
            {"keys": [text("aA[]!.\n**??") for _ in range(2)], draw.choice(["name", "notify"]): url}
            for url in ("a://1", "a://2", "a://3", "a://4")
        ]
        rules = Rules.of(tables)
        for key in (text("aA[]!.\né") for _ in range(20)):
            merged = {}
            for table in tables:
                merged |= table if any(matches(glob, key) for glob in table["keys"]) else {}
            rule = rules.for_key(key)
            assert rule.name == rules.display_name(key) == merged.get("name", key)
            assert rule.notify == ((merged["notify"],) if "notify" in merged else None)
            named += "name" in merged
    assert 500 < named < 2_500


def test_a_name_can_hold_the_key():
    assert Rules.of([{"keys": "*", "name": "Shop {key} {0}"}]).display_name("7") == "Shop 7 {0}"


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({"keys": "b*", "least_efect": 0.1}, r"rule 2 \('b\*'\), .*did you mean least_effect"),
        ({"keys": ["b"], "least_effect": 1}, r"rule 2 \('b'\), least_effect: must be less than 1"),
        ({"keys": "b", "false_alarm_every": 1}, "rule 2 .*false_alarm_every: must be at least 10"),
        ({"keys": "b", "direction": "down"}, "rule 2 .*direction.*'worse'.*not 'down'"),
        ({"keys": "b", "least_severity": "big"}, "rule 2 .*least_severity.*not 'big'"),
        ({"notify": SECRET}, "rule 2, keys: missing"),
        ({"keys": []}, "rule 2, keys: give at least one"),
        ({"keys": "b", "notfy": SECRET}, "rule 2 .*did you mean notify"),
        ({"keys": "b", "notify": [SECRET, "hunter2"]}, "rule 2 .*notify: address 2 must"),
        ({"keys": "b", "notify": [[SECRET]]}, "rule 2 .*notify: address 1 must"),
        ({"keys": "b", "notify": {"url": SECRET}}, "rule 2 .*notify: must be an address"),
        ({"keys": "b", "notify": f"env:{SECRET}"}, "rule 2 .*notify: address 1 must"),
        (SECRET, "rule 2 must be a table"),
    ],
)
def test_an_error_names_the_rule_and_no_address(table, words):
    with pytest.raises(InputError, match=words) as caught:
        EngineSettings.of({"rules": [{"keys": "a"}, table]})
    assert "hunter2" not in str(caught.value)


def test_addresses_are_in_no_repr():
    settings = EngineSettings.of({"rules": [{"keys": "a", "notify": SECRET}]})
    rule = settings.rules.for_key("a")
    assert rule.notify == (SECRET,)
    assert "hunter2" not in f"{settings!r} {settings} {rule!r} {settings.model_dump()}"
    assert pickle.loads(pickle.dumps(settings.rules)).for_key("a") == rule


def test_a_variable_is_needed_only_where_addresses_are_read(monkeypatch):
    monkeypatch.delenv("TEAM_CHAT", raising=False)
    rules = Rules.of([{"keys": "*", "notify": "env:TEAM_CHAT"}, {"keys": "b", "notify": []}])
    assert rules.for_key("a").name == "a"
    with pytest.raises(InputError, match=r"rule 1 .*TEAM_CHAT is not set"):
        rules.addresses()
    monkeypatch.setenv("TEAM_CHAT", f"{SECRET} json://localhost")
    assert rules.for_key("a").notify == (SECRET, "json://localhost")
    assert rules.for_key("b").notify == ()
    assert rules.addresses()[SECRET] == "address 1 of rule 1 ('*')"


def test_rules_come_from_the_file_or_a_variable(tmp_path):
    file = tmp_path / "settings.toml"
    file.write_text('[[rules]]\nkeys = "steam:*"\nfalse-alarm-every = "1,000"\n')
    rules = Configuration.gather({"config": file}, {}).engine().rules
    assert rules.false_alarm_every.of("steam:1") == 1_000
    variables = {"CROWDSHIFT_RULES": '[{keys = "a", name = "Kettle"}]'}
    assert Configuration.gather({}, variables).engine().rules.display_name("a") == "Kettle"
    file.write_text('[rules]\nkeys = "steam:*"\n')
    with pytest.raises(InputError, match=r"\[\[rules\]\]"):
        Configuration.gather({"config": file}, {})
