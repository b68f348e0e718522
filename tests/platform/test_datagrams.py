"""Datagrams as text."""

import pytest

import planmend
from harness.virtual_time import VirtualRun
from planmend.platform.runtime.datagrams import read_datagram, write_datagram
from planmend.protocol.entries import Datagram, NewPlan


@pytest.fixture(scope="module")
def entries():
    run = VirtualRun(planmend.load("mars-rovers"), 0)
    assert run.play()
    return run.nodes["control"].journal


def sent(entries, stamp=1):
    return read_datagram(write_datagram(Datagram(life=1, stamp=stamp, entries=entries)).encode())


def as_json(entries):
    return sorted(entry.model_dump_json() for entry in entries)


def test_every_entry_of_a_mission_arrives_as_it_was_sent(entries):
    assert as_json(sent(entries).entries) == as_json(entries)


def test_a_process_reads_a_plan_once_whoever_it_is_for(entries):
    plan = next(entry for entry in entries if isinstance(entry.news, NewPlan))
    assert sent([plan], stamp=1).entries[0] is sent([plan], stamp=2).entries[0]


@pytest.mark.parametrize("line", [b"", b"{}", b"not base64!", b"AAAA"])
def test_a_damaged_line_is_refused(line):
    with pytest.raises(ValueError, match=r"."):
        read_datagram(b'{"life":1,"stamp":1}\n' + line)
