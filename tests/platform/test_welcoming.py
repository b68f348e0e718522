"""The table of hosts goes only to those that need it."""

from types import SimpleNamespace

from planmend.platform.xmpp import welcoming
from planmend.protocol.packets import Receipt, Welcome, unpack


def welcomer(monkeypatch):
    sent, clock = [], SimpleNamespace(now=0.0)
    monkeypatch.setattr(welcoming, "time", SimpleNamespace(monotonic=lambda: clock.now))
    connection = SimpleNamespace(send=lambda host, body, _: sent.append(unpack(body)[0]))
    welcome = Welcome(mission=7, to="", hosts={"execution.a": "execution.a"})
    return welcoming.Welcomer(connection, welcome), sent, clock


def test_a_silent_host_is_sent_the_table_ever_more_seldom(monkeypatch):
    leader, sent, clock = welcomer(monkeypatch)
    for tick in range(240):
        clock.now = tick / 2
        leader.call(["execution.a"])
    tables = [n / 2 for n, packet in enumerate(sent) if isinstance(packet, Welcome)]
    assert tables == [0, 1, 3, 7, 15, 31, 61, 91]
    assert sum(map(welcoming.is_invitation, sent)) == 240 - len(tables)


def test_a_host_that_asks_is_sent_it_at_once(monkeypatch):
    leader, sent, _ = welcomer(monkeypatch)
    leader.call(["execution.a"])
    asking = Receipt(mission=7, to="control", sent=0, attempt=welcoming.INVITATION)
    assert leader.answer("execution.a", asking)
    assert not leader.answer("execution.a", asking.model_copy(update={"attempt": 0}))
    assert [(type(packet), packet.to) for packet in sent] == [(Welcome, "execution.a")] * 2
