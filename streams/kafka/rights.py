"""Asks the broker what this Kafka user may do, so that a missing right is named at the start."""

from collections.abc import Iterable, Mapping
from typing import Any

from aiokafka import errors as worker_errors
from kafka import KafkaAdminClient
from kafka.errors import GroupAuthorizationFailedError, KafkaError, TopicAuthorizationFailedError
from kafka.protocol.admin import DescribeGroupsRequest

from crowdshift.streams.errors import InputError


class MissingRightsError(InputError):
    """The user lacks rights, each worded like "Write on the topic reviews"."""

    def __init__(self, rights: Iterable[str]) -> None:
        super().__init__(f"this Kafka user lacks {'; '.join(rights)}")


def explained(error: BaseException) -> BaseException:
    """A reader's loss of a right as a `MissingRightsError`, and any other error as it is."""
    kinds = {
        worker_errors.GroupAuthorizationFailedError: "group",
        worker_errors.TopicAuthorizationFailedError: "topic",
    }
    if not (kind := kinds.get(type(error))) or not error.args:
        return error
    # aiokafka gives a name, a partition or a set of names.
    refused = getattr(error.args[0], "topic", error.args[0])
    names = sorted(refused) if isinstance(refused, set) else [refused]
    return MissingRightsError(f"Read on the {kind} {name}" for name in names)


def missing_on_topics(admin: KafkaAdminClient, needed: Mapping[str, Iterable[str]]) -> list[str]:
    """Which of the operations `needed` on each topic are refused.

    Of a topic that does not exist yet, the broker says only whether the user has any right at all.
    """
    missing = []
    for found in admin.describe_topics(list(needed)):
        hidden = found["error_code"] == TopicAuthorizationFailedError.errno
        if refused := _refused(needed[found["name"]], found, hidden):
            missing.append(f"{' and '.join(refused)} on the topic {found['name']}")
    return missing


def missing_on_groups(admin: KafkaAdminClient, groups: Iterable[str]) -> list[str]:
    """The right to read, for each of these consumer groups that refuses it."""
    # Later versions of the request say nothing of the rights on a group that is yet to be formed.
    admin._describe_groups_request = lambda names: DescribeGroupsRequest(
        groups=list(names), include_authorized_operations=True, max_version=5
    )
    missing = []
    for group in groups:
        try:
            found = admin.describe_groups([group])[group]
            hidden = GroupAuthorizationFailedError.__name__ in (found["error"] or "")
        except GroupAuthorizationFailedError:
            found, hidden = {}, True
        except KafkaError:
            # A new cluster has no coordinator yet, and would have refused before saying so.
            continue
        if _refused(["Read"], found, hidden):
            missing.append(f"Read on the group {group}")
    return missing


def _refused(operations: Iterable[str], described: Mapping[str, Any], hidden: bool) -> list[str]:
    granted = described.get("authorized_operations") or ()
    # Whoever is answered may at least describe, so without that the broker has not said.
    if not hidden and "DESCRIBE" not in granted:
        return []
    return [name for name in operations if hidden or name.upper() not in granted]
